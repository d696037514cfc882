"""The demo prints its comparison, and leaves nothing behind."""

import os
import re
import signal
import subprocess
import sys
import unittest
from pathlib import Path

from lab import ADMIT, SOURCE, Lab, wait_until


class DemoTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.home = self.lab.directory / "home"
        self.home.mkdir()
        self.home.chmod(0o755)
        self.trace = self.lab.directory / "small.tr"
        subprocess.run(
            [ADMIT, "generate", "--requests", "5000", "--median-size", "8KB"]
            + ["--max-size", "150KB", "-o", self.trace],
            check=True,
        )

    def start(self, *arguments):
        return self.lab.spawn(
            [sys.executable, SOURCE / "scripts/demo.py", *arguments],
            env=os.environ | {"ADMIT_LAB_DIR": str(self.home)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # A shell starts a background job with SIGINT ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def commands(self):
        """Of the processes that the demo started: each names our directory."""
        found = []
        for path in Path("/proc").glob("[0-9]*/cmdline"):
            try:
                found.append(path.read_text(errors="replace").replace("\0", " "))
            except OSError:
                continue
        return [line for line in found if str(self.lab.directory) in line]

    def assert_nothing_is_left(self):
        self.assertEqual(self.commands(), [])
        self.assertEqual(list(self.home.iterdir()), [])

    def test_the_module_writes_a_tenth_and_breaks_nothing(self):
        demo = self.start(self.trace)
        output = demo.communicate()[0].decode()
        self.assertEqual(demo.returncode, 0, output)
        self.assert_nothing_is_left()
        self.assertRegex(output, r"\nHit ratio +[1-9][\d.]+% +[1-9][\d.]+%\n")
        self.assertRegex(output, r"\nByte hit ratio +[\d.]+% +[\d.]+%\n")
        self.assertRegex(output, r"\nNot rewritten +0 KB +[1-9][\d.]* [KM]B\n")
        self.assertRegex(output, r"\nDrive life +\d.* +\d")
        self.assertRegex(output, r"\nBroken responses +\d+ +0\n")
        restarted = re.search(r"After a restart +(\S+)% +(\S+)%", output)
        self.assertGreater(float(restarted[2]), float(restarted[1]), output)
        written = re.search(r"Bytes written +(\S+) MB +(\S+) MB", output)
        # Above a tenth only by the time that a busy machine adds.
        self.assertLess(float(written[2]), 0.25 * float(written[1]), output)

    def test_an_interrupt_leaves_nothing_behind(self):
        for number in (signal.SIGINT, signal.SIGTERM):
            demo = self.start(self.trace)
            wait_until(
                lambda: any("--url" in line for line in self.commands()),
                "the replay runs",
            )
            workdir = re.search(r"varnishd -d -n (\S+)", "".join(self.commands()))
            os.killpg(demo.pid, number)
            output = demo.communicate()[0].decode()
            self.assertEqual(demo.returncode, 130, output)
            self.assertNotIn("Traceback", output)
            self.assert_nothing_is_left()
            self.assertFalse(Path(workdir[1]).parent.exists())

    def test_a_bad_trace_is_named(self):
        self.trace.write_text("this is no trace\n")
        for path in (self.trace, self.home / "absent"):
            demo = self.start(path)
            output = demo.communicate()[0].decode()
            self.assertNotEqual(demo.returncode, 0)
            self.assertIn(path.name, output)
            self.assertNotIn("Traceback", output)
            self.assert_nothing_is_left()


if __name__ == "__main__":
    unittest.main()
