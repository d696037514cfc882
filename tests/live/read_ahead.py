"""A body is read ahead from the drive, and one that is read again stays in RAM."""

import os
import unittest

from lab import Lab, admit_vcl, drive, wait_until
from support.rig import wait_until_written, write_trace

BODY_BYTES = 1 << 20
PIECE_BYTES = 256 << 10
OBJECTS = 9
ALL_BYTES = OBJECTS * BODY_BYTES


class ReadAheadTest(unittest.TestCase):
    def start(self, **switches):
        lab = self.enterContext(Lab())
        rows = [(key, key, BODY_BYTES) for key in range(OBJECTS)]
        origin = lab.origin(write_trace(lab.directory / "objects", rows))
        line = drive(rate="1GB", max_rate="10GB", policy="pannier", **switches)
        self.cache = lab.varnish(admit_vcl(line), origin.port, {"flash": "file,64M"})
        self.bodies = [self.cache.get(f"/{key}").body for key in range(OBJECTS)]
        wait_until_written(self.cache)

    def hit_all(self):
        """Returns the bytes that the drive gave."""
        before = self.cache.read_bytes()
        for key, body in enumerate(self.bodies):
            response = self.cache.get(f"/{key}")
            self.assertTrue(response.hit and response.body == body)
        return self.cache.read_bytes() - before

    def wait_for(self, counter, least):
        wait_until(lambda: self.cache.counter(counter) >= least, f"{counter} rises")

    def test_a_first_read_is_read_ahead_and_a_second_is_kept(self):
        self.start()
        self.assertEqual(self.cache.counter("ADMIT_MEMORY.buffer_bytes"), 0)
        self.assertAlmostEqual(self.hit_all() / ALL_BYTES, 1, delta=0.1)
        self.wait_for("ADMIT.flash.read_ahead_bytes", 0.7 * ALL_BYTES)
        # The page cache has every piece. The kernel may take single pages back
        # at any time, also those of the program's own code.
        self.assertLess(self.hit_all(), PIECE_BYTES)
        self.wait_for("ADMIT_MEMORY.buffer_bytes", ALL_BYTES)

        # Now RAM has them, so the file may as well be gone.
        os.truncate(self.cache.directory / "flash.bin", 0)
        self.hit_all()

    def test_it_can_be_turned_off(self):
        self.start(read_ahead=False)
        self.hit_all()
        self.wait_for("ADMIT.flash.read_ahead_looks", 1)
        self.assertEqual(self.cache.counter("ADMIT.flash.read_ahead_bytes"), 0)

    def test_a_range_reads_little_more_than_itself(self):
        self.start()
        before = self.cache.read_bytes()
        response = self.cache.get("/3", {"Range": "bytes=600000-600099"})
        self.assertEqual(response.body, self.bodies[3][600000:600100])
        self.assertLess(self.cache.read_bytes() - before, BODY_BYTES / 3)


if __name__ == "__main__":
    unittest.main()
