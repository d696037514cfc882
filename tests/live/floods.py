"""Floods of URLs that are asked for once, and of URLs asked for twice.

FLOOD_URLS sets the length of each.
"""

import os
import unittest

from lab import HOST, Lab, admit_vcl, wait_until
from support.rig import SANITIZED, Line, make_heap_measurable, repeating, write_trace

URLS = int(os.environ.get("FLOOD_URLS", 4000))
URLS_A_SECOND = 2000
STORE_BYTES = 2 << 30
BODY_BYTES = 4000
BUFFER_BYTES = 4 << 20  # the first flood overfills it

# Stored objects pin pages of the allocator that evicted ones used.
ALLOCATOR_PLAY_BYTES = 2 * URLS_A_SECOND * 1024

VCL = """
    sub vcl_backend_fetch { set bereq.url = regsub(bereq.url, "^/\\w+", ""); }
"""


class FloodTest(unittest.TestCase):
    def setUp(self):
        lab = self.lab = self.enterContext(Lab())
        self.traces = [
            write_trace(
                lab.directory / f"times{times}",
                (
                    ((key + 20 * repeat) / URLS_A_SECOND, key, BODY_BYTES)
                    for key in range(URLS)
                    for repeat in range(times)
                ),
            )
            for times in (1, 2)
        ]
        self.line = Line(200_000, 4)
        # So small a ghost that the first flood already overflows it.
        drive = self.line.drive(
            size=STORE_BYTES, interval=0.1, ghost_memory="64KB", buffer=BUFFER_BYTES
        )
        self.cache = lab.varnish(
            admit_vcl(drive, before=Line.VCL + VCL),
            lab.origin(self.traces[0]).port,
            {"flash": f"file,{STORE_BYTES}"},
            {"thread_pool_min": 20, "thread_pool_max": 20},
            arguments=make_heap_measurable(),
        )
        self.line.attach(self.cache)

    def stored(self):
        counters = self.cache.counters()
        return counters["ADMIT.flash.admitted"] + counters["ADMIT.flash.moves"]

    def keeps_only_what_fits(self):
        most = self.stored() + BUFFER_BYTES // BODY_BYTES
        return self.cache.counter("MAIN.n_object") <= most

    def heap_after_floods(self, wave):
        for trace in self.traces:
            url = f"{HOST}:{self.cache.port}/{wave}_{trace.name}/"
            report = self.lab.replay(
                self.cache.port, "--quiet", "--url", url, "--speedup", 1, trace
            )
            self.assertEqual(report["broken"], 0)
        wait_until(self.keeps_only_what_fits, "the evicted objects have gone")
        return self.cache.heap_bytes()

    def test_floods_neither_pass_the_line_nor_grow_memory(self):
        with repeating(self.line.sample):
            first = self.heap_after_floods("first")
            stored = self.stored()
            second = self.heap_after_floods("second")
        counters = self.cache.counters()
        print(
            f"{4 * URLS} URLs, at most {self.line.highest_share:.1%} of the "
            f"line; heap {first / 2**20:.1f} MB, then {second / 2**20:.1f} MB"
        )
        self.assertTrue(self.line.held, self.line.highest_share)
        self.assertGreater(counters["ADMIT.flash.rejected"], 3 * URLS)
        if not SANITIZED:
            # Varnish itself keeps up to 1 KB for each stored object.
            stored_bytes = 1024 * (self.stored() - stored)
            self.assertLess(second - first, stored_bytes + ALLOCATOR_PLAY_BYTES)


if __name__ == "__main__":
    unittest.main()
