"""What the commands' one option parser does for each of them."""

import re
import subprocess
import unittest


def admit(*arguments, stdout=subprocess.PIPE):
    return subprocess.run(["admit", *arguments], stdin=subprocess.DEVNULL, stdout=stdout,
                          stderr=subprocess.PIPE, text=True, timeout=120)


class Flags(unittest.TestCase):
    def assert_wrong(self, message, *arguments):
        result = admit(*arguments)
        self.assertEqual((result.returncode, result.stdout), (2, ""))
        self.assertIn(message, result.stderr)
        self.assertIn(f"Try 'admit {arguments[0]} --help'", result.stderr)

    def test_every_command_helps_and_names_an_unknown_flag(self):
        commands = re.findall(r"^  (\w+)  ", admit("--help").stdout, re.M)
        self.assertIn("simulate", commands)
        for command in commands:
            with self.subTest(command):
                for flag in ("-h", "--help"):
                    result = admit(command, flag)
                    self.assertEqual(result.returncode, 0)
                    self.assertRegex(result.stdout, f"^Usage: admit {command}")
                self.assert_wrong("there is no option '--absent'", command, "--absent")

    def test_a_value_may_be_spelled_in_each_usual_way(self):
        for words in (["-n", "3"], ["-n3"], ["--requests=3"], ["--requests", "3"], ["--req", "3"]):
            self.assertEqual(len(admit("generate", *words).stdout.splitlines()), 3, words)

    def test_a_wrong_value_is_named_with_its_flag(self):
        self.assert_wrong("--seed needs a value", "generate", "--seed")
        self.assert_wrong("--requests: '0' is not a whole number from 1 to", "generate", "-n", "0")
        self.assert_wrong("--skew: '5' is not from 0 to 4", "generate", "--skew", "5")
        self.assert_wrong("--timeout must be above zero", "replay", "--timeout", "0s")
        self.assert_wrong("--size: '1h' is not a size", "simulate", "--size", "1h")

    def test_an_optional_value_may_follow_after_a_blank(self):
        for words in (["--watch=soon"], ["--watch", "soon"]):
            self.assert_wrong("--watch: 'soon' is not a duration", "status", *words)

    def test_output_that_cannot_be_written_is_an_error(self):
        with open("/dev/full", "w") as full:
            for flags in (["--help"], ["-n", "100000000000"]):
                result = admit("generate", *flags, stdout=full)
                self.assertEqual(result.returncode, 1)
                self.assertIn("cannot write the output: No space", result.stderr)


if __name__ == "__main__":
    unittest.main()
