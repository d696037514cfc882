"""admit top's refusals. tests/live/top.py has its figures."""

import gzip
import subprocess
import tempfile
import unittest
from pathlib import Path

from lab import ADMIT


class RefusalTest(unittest.TestCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def assert_refused(self, status, words, *options):
        ended = subprocess.run([ADMIT, "top", *options], capture_output=True, text=True)
        self.assertEqual((ended.returncode, ended.stdout), (status, ""))
        self.assertIn(words, ended.stderr)

    def test_a_varnish_that_is_not_running(self):
        self.assert_refused(1, "check that it runs", "-n", self.directory)

    def test_a_file_that_is_no_saved_log(self):
        path = self.directory / "log"
        self.assert_refused(1, "No such file", "-r", path)
        for content in (b"", b"V", b"*   << Request  >> 2\n", gzip.compress(b"VSL\0")):
            path.write_bytes(content)
            self.assert_refused(1, "varnishlog -g raw -w", "-r", path)

    def test_a_wrong_command_line(self):
        for words, *options in (
            ("host, path or both", "--by", "class"),
            ("written, rejected or refetched", "--sort", "hits"),
            ("--depth", "--depth", "0"),
            ("with -r", "saved.log"),
            ("give one", "-r", "saved.log"),
            ("no --duration", "-d", "--duration", "1s"),
        ):
            self.assert_refused(2, words, "-n", self.directory, *options)


if __name__ == "__main__":
    unittest.main()
