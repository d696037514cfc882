"""Under a flood of URLs and 500 slow clients, memory stays within its bounds."""

import unittest

from lab import Lab, admit_vcl, drive, wait_until
from support.downloads import whole
from support.flood_and_downloads import BODY, FloodAndDownloads
from support.rig import SANITIZED

MEGABYTE = 1 << 20
SLOW_CLIENTS = 500
FLOOD_URLS = 20_000
BUFFER_BYTES = 32 * MEGABYTE
TIER_BYTES = 32 * MEGABYTE
OBJECT_MEMORY_BYTES = 8 * MEGABYTE

# Beyond those, each download in progress may hold one piece. Its waiting fetch
# takes up to as much again, in Varnish's workspace, stack and allocator cache.
PIECE_BYTES = 256 << 10
DOWNLOAD_BYTES = 2 * PIECE_BYTES


class MemoryTest(unittest.TestCase):
    def peak_heap_bytes(self, lab, vcl):
        """Returns the peak, and the cache with its downloads."""
        load = FloodAndDownloads(lab, FLOOD_URLS, 20_000)
        cache = lab.varnish(
            vcl(load.routes),
            load.origin.port,
            {"flash": "file,256M", "ram": f"malloc,{TIER_BYTES}"},
            {"thread_pool_min": 600},
        )
        with load.sampling_heap(cache):
            report, downloads = load.run(cache, SLOW_CLIENTS)
        self.assertEqual(report["broken"], 0)
        return max(load.heap_bytes), cache, downloads

    def test_the_child_stays_within_the_buffer_the_tier_and_the_overhead(self):
        # What Varnish's own threads and workspaces take for these clients.
        with Lab() as lab:
            piped = 'sub vcl_recv { return (pipe); }'
            own_bytes = self.peak_heap_bytes(lab, lambda routes: routes + piped)[0]

        init = (
            drive(
                rate="2MB",
                burst=5,
                interval=0.5,
                buffer=BUFFER_BYTES,
                object_memory=OBJECT_MEMORY_BYTES,
                ghost_memory="1MB",
            ),
            f"admit.ram(storage.ram, {TIER_BYTES}B);",
        )
        peak_bytes, cache, downloads = self.peak_heap_bytes(
            self.enterContext(Lab()), lambda routes: admit_vcl(*init, before=routes)
        )
        bound_bytes = own_bytes + BUFFER_BYTES + TIER_BYTES + OBJECT_MEMORY_BYTES
        bound_bytes += MEGABYTE + SLOW_CLIENTS * DOWNLOAD_BYTES
        print(
            f"peak {peak_bytes / MEGABYTE:.0f} MB; bound {bound_bytes / MEGABYTE:.0f} "
            f"MB, of which Varnish's own {own_bytes / MEGABYTE:.0f} MB"
        )
        if not SANITIZED:
            self.assertLess(peak_bytes, bound_bytes)
        wait_until(lambda: cache.counter("ADMIT_MEMORY.buffer_waits"), "waits show")
        self.assertLessEqual(cache.counter("ADMIT_MEMORY.ram_bytes"), TIER_BYTES)
        self.assertLessEqual(
            cache.counter("ADMIT_MEMORY.buffer_bytes"),
            BUFFER_BYTES + SLOW_CLIENTS * PIECE_BYTES,
        )
        for download in downloads[::25]:
            self.assertEqual(download.finish(), whole(BODY))


if __name__ == "__main__":
    unittest.main()
