"""Hits in memory ask the kernel nothing, and evicted bodies are still read ahead."""

import re
import time
import unittest
from pathlib import Path

from lab import Lab, admit_vcl, drive, request, wait_until
from live.paging import NOTICE_SECONDS, drop_from_page_cache
from live.rig import write_trace

BODY_BYTES = 1 << 20
OBJECTS = 9

ETAG = 'sub vcl_backend_response { set beresp.http.ETag = {""a""}; }'
SKIPPING = (
    ("HEAD", {}, 200),
    ("GET", {"If-None-Match": '"a"'}, 304),
    ("GET", {"Range": "bytes=0-9"}, 206),
)


def scanned_pages():
    """None where the kernel does not say."""
    found = re.search(r"^pgscan_file (\d+)", Path("/proc/vmstat").read_text(), re.M)
    return found and int(found[1])


class ReadAheadTest(unittest.TestCase):
    def start(self, **switches):
        lab = self.enterContext(Lab())
        rows = [(key, key, BODY_BYTES) for key in range(OBJECTS)]
        origin = lab.origin(write_trace(lab.directory / "objects", rows))
        line = drive(
            size="64MB", rate="1GB", max_rate="10GB", policy="pannier", **switches
        )
        vcl = admit_vcl(line, before=ETAG)
        self.cache = lab.varnish(vcl, origin.port, {"flash": "file,64M"})
        self.bodies = [self.cache.get(f"/{key}").body for key in range(OBJECTS)]

    def rest(self):
        """Until the module's thread, which a busy disk can hold up, has run."""
        published = set()

        def has_ticked_twice():
            published.add(self.cache.counter("ADMIT.flash.budget_bytes"))
            return len(published) > 2

        has_ticked_twice()
        time.sleep(NOTICE_SECONDS)
        wait_until(has_ticked_twice, "the counters move")

    def evict(self):
        self.rest()
        if not drop_from_page_cache(self.cache):
            self.skipTest("emptying memory needs root")
        self.rest()

    def hit_all(self):
        """Returns the looks that this took, and the bytes read ahead."""
        before = self.cache.counters()
        for key, body in enumerate(self.bodies):
            response = self.cache.get(f"/{key}")
            self.assertTrue(response.hit and response.body == body)
        after = self.cache.counters()
        names = ("ADMIT.flash.read_ahead_looks", "ADMIT.flash.read_ahead_bytes")
        return tuple(after[name] - before[name] for name in names)

    def assert_no_look_at_rest(self, scanned_before):
        self.rest()
        found = self.hit_all()
        if scanned_before is None or scanned_pages() != scanned_before:
            self.skipTest("the kernel is reclaiming memory, or does not say")
        self.assertEqual(found, (0, 0))

    def test_written_bodies_need_no_look(self):
        scanned = scanned_pages()
        self.start()
        self.assert_no_look_at_rest(scanned)

    def test_bodies_sent_out_early_get_a_look(self):
        self.start(page_cache=True)
        self.rest()
        self.assertEqual(self.hit_all()[0], OBJECTS)

    def test_evicted_bodies_are_read_ahead_and_then_trusted(self):
        self.start()
        self.evict()
        scanned = scanned_pages()
        self.assertEqual(self.hit_all(), (OBJECTS, OBJECTS * BODY_BYTES))
        self.assert_no_look_at_rest(scanned)

    def test_hit_that_skips_the_body_earns_it_no_trust(self):
        self.start()
        self.evict()
        for key in range(OBJECTS):
            method, headers, status = SKIPPING[key % len(SKIPPING)]
            response = request(self.cache.port, f"/{key}", headers, method)
            self.assertEqual(response.status, status)
        self.assertEqual(self.hit_all(), (OBJECTS, OBJECTS * BODY_BYTES))


if __name__ == "__main__":
    unittest.main()
