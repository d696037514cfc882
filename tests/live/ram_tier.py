"""What enters the RAM tier, and what moves on from it to the drive."""

import time
import unittest

from lab import Lab, admit_vcl, drive, wait_until
from support.rig import expiry_paused, wait_until_written, write_trace

BODY_BYTES = 20_000
SCAN_URLS = 1500  # twice what RAM holds
HOT_KEY = SCAN_URLS

STORAGE_HEADER = "sub vcl_deliver { set resp.http.Storage = obj.storage; }"
RAM_ONLY = "sub vcl_backend_response { admit.admit(place = ram); }"


class RamTierTest(unittest.TestCase):
    def test_hot_object_moves_with_one_fetch_and_a_scan_stays_off(self):
        lab = self.enterContext(Lab())
        rows = [(key, key, BODY_BYTES) for key in range(HOT_KEY + 1)]
        origin = lab.origin(write_trace(lab.directory / "objects", rows))
        trace = write_trace(lab.directory / "scan", rows[:SCAN_URLS])
        # The credit would pay for the whole scan: only the policy keeps it off.
        line = drive(size="64MB", rate="1MB", interval=0.1, burst=60)
        cache = lab.varnish(
            admit_vcl(line, "admit.ram(storage.ram, 16MB);", before=STORAGE_HEADER),
            origin.port,
            {"flash": "file,64M", "ram": "malloc,16M"},
        )

        def place_of_hot():
            time.sleep(0.02)
            return cache.get(f"/{HOT_KEY}").headers["Storage"]

        scan = lab.start_replay(cache.port, "--quiet", "--duration", 3, trace)
        wait_until(lambda: origin.stats()["requests"] > 100, "the scan runs")
        self.assertEqual(place_of_hot(), "storage.ram")
        wait_until(lambda: place_of_hot() == "storage.flash", "it has moved")
        self.assertEqual(scan.report()["broken"], 0)

        self.assertEqual(place_of_hot(), "storage.flash")
        self.assertEqual(origin.stats()["requests"], SCAN_URLS + 1)
        wait_until_written(cache)
        self.assertLess(cache.counter("ADMIT.flash.used_bytes"), 2 * BODY_BYTES)

    def test_ram_keeps_its_size_while_the_expiry_thread_is_behind(self):
        lab = self.enterContext(Lab())
        rows = [(key, key, BODY_BYTES) for key in range(3 * SCAN_URLS)]
        origin = lab.origin(write_trace(lab.directory / "objects", rows))
        cache = lab.varnish(
            admit_vcl(
                drive(size="64MB", rate="1MB", buffer="1MB"),
                "admit.ram(storage.ram, 16MB);",
                before=STORAGE_HEADER + RAM_ONLY,
            ),
            origin.port,
            {"flash": "file,64M", "ram": "malloc,16M"},
        )
        keys = iter(range(len(rows)))

        def place_of_next():
            response = cache.get(f"/{next(keys)}")
            self.assertEqual(len(response.body), BODY_BYTES)
            return response.headers["Storage"]

        places = {place_of_next() for _ in range(SCAN_URLS)}
        self.assertEqual(places, {"storage.ram"})
        with expiry_paused(cache):
            places = {place_of_next() for _ in range(SCAN_URLS)}
            time.sleep(0.5)
            self.assertEqual(places, {"storage.ram"})
            self.assertEqual(cache.counter("SMA.ram.g_bytes"), 16 << 20)
            self.assertLessEqual(cache.counter("ADMIT_MEMORY.buffer_bytes"), 1 << 20)


if __name__ == "__main__":
    unittest.main()
