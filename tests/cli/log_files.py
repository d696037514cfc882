"""Packings, encodings, pipes and memory."""

import bz2
import gzip
import io
import lzma
import os
import pathlib
import subprocess
import tarfile
import unittest
import zipfile
from unittest import mock

from support.trace_case import TraceCase, ncsa

STDIN = pathlib.Path("-")

# Several buffers long, with characters that straddle their ends.
TEXT = "time,url,size\n" + "".join(
    f"{i},/é😀{i * i % 977},{i}\n" for i in range(9000))


def zstd(data):
    return subprocess.run(["zstd"], input=data, capture_output=True,
                          check=True).stdout


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "zstd": zstd,
           "xz": lambda data: lzma.compress(data, preset=0)}


class Files(TraceCase):
    def assert_as_text(self, *contents, **options):
        expected = self.dump(TEXT).stdout
        self.assertEqual(expected.count(b"\n"), 9000)
        result = self.dump(*contents, **options)
        self.assertEqual(result.returncode, 0, self.said)
        self.assertTrue(result.stdout == expected)

    def test_packed_files_also_when_joined_or_piped(self):
        data = TEXT.encode()
        for name, pack in PACKERS.items():
            with self.subTest(name):
                joined = pack(data[:999]) + pack(data[999:])
                self.assert_as_text(joined)
                self.assert_as_text(STDIN, stdin=joined)

    def test_a_packed_file_that_is_cut_short_is_an_error(self):
        for name, pack in PACKERS.items():
            packed = pack(TEXT.encode())
            for length in (len(packed) // 2, len(packed) - 1):
                with self.subTest(name, length=length):
                    self.assert_refused("log1: cannot unpack", packed[:length])

    def test_a_packed_file_that_is_damaged_is_an_error(self):
        for name, pack in {**PACKERS, "gzip": lambda data: gzip.compress(data, 0)
                           }.items():
            packed = bytearray(pack(TEXT.encode()))
            packed[len(packed) // 2] ^= 1
            with self.subTest(name):
                self.assert_refused("log1", bytes(packed))

    def test_a_byte_order_mark_is_understood(self):
        for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
            with self.subTest(encoding):
                self.assert_as_text(("\ufeff" + TEXT).encode(encoding))
        self.assert_as_text(gzip.compress(TEXT.encode("utf-16")))

    def test_other_text_is_taken_as_bytes(self):
        requests = self.read("time,url,size\n0,/é,5\n0,/è,5\n0,/é,5\n".encode("cp1252"))
        self.assertEqual([r.key == requests[0].key for r in requests], [True, False, True])

    def test_other_wide_text_is_refused_with_the_cause(self):
        for text in (ncsa("/a") * 3, "0 1 5\n" * 9, '{"time":1,"id":1,"size":5}\n', TEXT):
            for encoding in ("utf-16-le", "utf-16-be", "utf-32", "utf-32-be"):
                with self.subTest(encoding, text=text[:9]):
                    self.assert_refused("UTF-32, or UTF-16 with no byte-order mark",
                                        text.encode(encoding))

    def test_broken_utf16_is_an_error(self):
        self.assert_refused("not valid UTF-16", TEXT.encode("utf-16")[:-1])

    def test_line_ends(self):
        for end in ("\r\n", "\r"):
            self.assert_as_text(TEXT.replace("\n", end))

    def test_files_are_read_in_order_each_in_its_own_format(self):
        self.assertEqual(
            self.sizes("0 1 5\n", "", gzip.compress(b"time,id,size\n1,1,6"), STDIN,
                       stdin=b'{"time":2,"id":1,"size":7}'), [5, 6, 7])

    def test_what_is_no_log_is_named(self):
        zipped, tarred = io.BytesIO(), io.BytesIO()
        with zipfile.ZipFile(zipped, "w") as archive:
            archive.writestr("log", TEXT)
        with tarfile.open(fileobj=tarred, mode="w:gz") as archive:
            archive.addfile(tarfile.TarInfo("log"))
        self.assert_refused("zip archive", zipped.getvalue())
        self.assert_refused("tar archive", tarred.getvalue())
        self.assert_refused("is a directory", self.directory)
        self.assert_refused("absent: No such file", TEXT, pathlib.Path("absent"))

    def peak_kilobytes(self, lines):
        block = "".join(ncsa(f"/{i}") for i in range(1000)).encode()
        # AddressSanitizer would hold on to what is freed.
        with mock.patch.dict(os.environ, ASAN_OPTIONS="quarantine_size_mb=0"):
            result = self.dump(gzip.compress(block) * (lines // 1000), flags=["-q"])
        self.assertEqual(result.returncode, 0, self.said)
        return int(result.stdout.split()[1])

    def test_memory_does_not_follow_the_lines(self):
        growth = self.peak_kilobytes(500000) - self.peak_kilobytes(150000)
        self.assertLess(growth, 1024)


if __name__ == "__main__":
    unittest.main()
