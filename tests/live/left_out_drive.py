"""A drive that fails or hangs is left out, and no client sees an error."""

import concurrent.futures
import http.client
import json
import os
import random
import subprocess
import time
import unittest
from unittest import mock

from lab import ADMIT, BUILD, HOST, SOURCE, Lab, admit_vcl, drive, request, wait_until
from support import site
from support.films import MEGABYTE, Film, Films, Handler, bytes_of
from support.rig import wait_until_written, write_trace

SMALL_BYTES = 30_000
BOTH = ("a", "b")
UNREAD = "/on-a-unread"  # never hit, so RAM has no copy

# The module chooses the drive, but for URLs that begin with /on-a.
VCL = """
    sub vcl_backend_response {
        if (bereq.url ~ "^/on-a" && !bereq.http.Anywhere) {
            admit.admit(storage.a, place = flash);
        }
    }
    sub vcl_deliver { set resp.http.X-Storage = obj.storage; }
"""


class LeftOutDriveTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.origin = Films(self.lab)
        self.shim = self.lab.directory / "faulty_drive.so"
        source = SOURCE / "tests/support/faulty_drive.c"
        subprocess.check_call(["cc", "-shared", "-fpic", "-I", BUILD, "-o", self.shim, source])

    def start(self, names=BOTH, size="64M", hooks=True, more="", **settings):
        """With next to no buffer, a hit is read from the drive."""
        settings = {"rate": "50MB", "buffer": "1MB"} | settings
        vcl = admit_vcl(*(drive(n, **settings) for n in names), hooks=hooks) + VCL + more
        preload = f"{os.environ.get('ADMIT_PRELOAD', '')} {self.shim}".strip()
        with mock.patch.dict(os.environ, ADMIT_PRELOAD=preload):
            self.cache = self.lab.varnish(
                vcl, self.origin.port, dict.fromkeys(names, f"file,{size}")
            )
        self.addCleanup(self.mend)

    def spoil(self, *faults):
        for fault in faults:
            (self.cache.directory / f"a.bin.{fault}").touch()

    def mend(self):
        for path in self.cache.directory.glob("a.bin.*s-*"):
            path.unlink()

    def count(self, name):
        return self.cache.counter(f"ADMIT.a.{name}")

    def await_left_out(self):
        began = time.monotonic()
        wait_until(lambda: self.count("left_out"), "the drive is left out")
        self.assertLess(time.monotonic() - began, 10)

    def get(self, path, length=SMALL_BYTES, **headers):
        self.origin.films.setdefault(path, Film(length))
        response = self.cache.get(path, headers)
        self.assertEqual(response.status, 200)
        self.assertTrue(response.body == bytes_of(path, 0, 0, length), path)
        return response

    def homes(self, paths):
        """Where each is, once it is cached."""
        for path in paths:
            self.get(path)
        return {path: self.get(path).headers["X-Storage"] for path in paths}

    def fill(self, count=100):
        homes = self.homes([f"/{n}" for n in range(count)])
        self.get(UNREAD)
        wait_until_written(self.cache, "a")
        return [[p for p in homes if homes[p] == f"storage.{n}"] for n in BOTH]

    def status(self, *flags):
        command = [ADMIT, "status", "-n", self.cache.workdir, *flags]
        return subprocess.check_output(command, text=True)

    def test_the_hit_ratio_is_that_of_the_other_drive_alone(self):
        """The store holds thousands, or two runs of one drive would differ by more."""
        chance = random.Random(1)
        sizes = [600_000 if n % 2000 == 9 else 4000 for n in range(8000)]
        weights = [1 / rank**0.8 for rank in range(1, 8001)]
        numbers = chance.choices(range(8000), weights, k=24_000)
        rows = [(at, n, sizes[n]) for at, n in enumerate(numbers)]
        trace = write_trace(self.lab.directory / "trace", rows)
        self.origin = self.lab.origin(trace)

        def hit_ratios(first, count):
            """Side by side, as the policy learns from the pace too."""
            part = ("--quiet", "--verify", "--skip-requests", first, "--max-requests", count)
            replays = [self.lab.start_replay(c.port, *part, "--speedup", 3000, trace) for c in caches]
            reports = [replay.report() for replay in replays]
            self.assertEqual([report["broken"] for report in reports], [0, 0])
            return [100 * report["hit_ratio"] for report in reports]

        caches = []
        for names in (["a"], BOTH):
            self.start(names, "10M", interval=0.1)
            caches.append(self.cache)
        hit_ratios(0, 4000)
        self.spoil("reads-fail", "writes-fail")
        hit_ratios(4000, 12_000)
        self.assertEqual(self.count("left_out"), 1)
        alone, failed = hit_ratios(16_000, 8000)
        print(f"hits: {alone:.1f}% with one drive, {failed:.1f}% with one of two failing")
        self.assertGreater(failed, alone - 2)

    def test_only_its_urls_move_and_it_is_taken_back(self):
        self.start()
        on_a, on_b = self.fill()
        self.spoil("reads-fail")
        self.get(UNREAD)
        self.await_left_out()
        self.assertIn("admit: a: the drive is left out, as its reads fail", self.cache.log())
        self.assertIn("LEFT OUT", self.status())
        drives = json.loads(self.status("--json"))["drives"]
        self.assertEqual(
            [(d["left_out"], d["unreadable"], d["outages"]) for d in drives],
            [(True, True, 1), (False, False, 0)],
        )

        moved, untouched = on_a[:20], on_a[20:]
        self.origin.requests.clear()
        self.assertEqual(set(self.homes(moved + on_b).values()), {"storage.b"})
        self.assertEqual([path for path, _ in self.origin.requests], moved)

        self.mend()
        wait_until(lambda: not self.count("left_out"), "it is taken back")
        self.assertIn("taken back", self.cache.log())
        self.assertTrue(all(self.get(path).hit for path in untouched + moved))
        self.assertIn("storage.a", self.homes([f"/new{n}" for n in range(30)]).values())

    def test_with_no_hooks_its_objects_are_misses_too(self):
        self.start(hooks=False)
        on_a, _ = self.fill()
        self.spoil("reads-fail")
        with self.assertRaises(http.client.HTTPException):
            self.get(UNREAD)
        self.await_left_out()
        self.assertEqual(set(self.homes(on_a).values()), {"storage.b"})

    def test_a_cached_post_is_not_fetched_again_without_its_body(self):
        def answer_by_body(handler):
            body = handler.rfile.read(int(handler.headers["Content-Length"] or 0))
            handler.version = int(body or 0)

        def post():
            client = http.client.HTTPConnection(HOST, self.cache.port, timeout=30)
            self.addCleanup(client.close)
            client.request("POST", "/query", "7")
            return client.getresponse().read()

        self.start(
            ["a"],
            more="""import std;
            sub vcl_recv {
                if (req.method == "POST") {
                    std.cache_req_body(1KB);
                    return (hash);
                }
            }
            sub vcl_backend_fetch {
                if (bereq.url == "/query") { set bereq.method = "POST"; }
            }""",
        )
        self.origin.films["/query"] = Film(SMALL_BYTES, rule=answer_by_body)
        self.enterContext(mock.patch.object(Handler, "do_POST", Handler.do_GET, create=True))
        answer = bytes_of("/query", 7, 0, SMALL_BYTES)
        self.assertTrue(post() == answer)
        self.fill(1)
        self.spoil("reads-fail")
        self.get(UNREAD)
        wait_until(lambda: self.count("left_out"), "the drive is left out")
        self.assertEqual([post() == answer for _ in range(3)], [True] * 3)

    def test_no_stale_object_hands_on_an_unreadable_body(self):
        self.origin = site.Site(self.lab)
        # A third each are fresh, in grace and only kept, in every shape.
        self.start(
            more=site.VCL
            + """sub vcl_backend_response {
                if (bereq.http.Life ~ "grace|keep") { set beresp.ttl = 0.1s; }
                if (bereq.http.Life == "grace") { set beresp.grace = 1h; }
                if (bereq.http.Life == "keep") { set beresp.grace = 0s; set beresp.keep = 1h; }
            }"""
        )

        def fetch_all(lives):
            for n in range(210):
                response = self.cache.get(f"/{n}", {"Flavour": "a", "Life": lives[n % 3]})
                self.assertTrue(response.body == site.body_of(n, 0, "a"), n)

        fetch_all(["fresh", "grace", "keep"])
        wait_until_written(self.cache, "a")
        self.spoil("reads-fail")
        for n in range(0, 210, 15):  # one piece each
            self.cache.get(f"/{n}", {"Flavour": "a"})
        self.await_left_out()
        fetch_all(["fresh"] * 3)
        wait_until_written(self.cache, "b")
        self.origin.answers.clear()
        fetch_all(["fresh"] * 3)
        self.assertEqual(self.origin.answers, {})

    def test_downloads_under_way_are_finished_from_the_origin(self):
        self.start(buffer="8MB")
        lengths = {"/on-a-whole": 15 * MEGABYTE, "/on-a-sliced": 20 * MEGABYTE}
        responses = {}
        for path, length in lengths.items():
            self.get(path, length)
            wait_until_written(self.cache, "a")
        self.origin.requests.clear()
        for path in lengths:
            client = http.client.HTTPConnection(HOST, self.cache.port, timeout=30)
            self.addCleanup(client.close)
            client.request("GET", path)
            responses[path] = client.getresponse()
        self.assertEqual(self.origin.requests, [])
        self.spoil("reads-fail", "writes-fail")
        for path, length in lengths.items():
            self.assertTrue(responses[path].read() == bytes_of(path, 0, 0, length), path)
            self.assertTrue(self.origin.ranges(path), path)
        self.await_left_out()
        for path, length in lengths.items():
            self.get(path, length, Anywhere="1")
            wait_until_written(self.cache, "b")
            self.origin.requests.clear()
            self.get(path, length)
            self.assertEqual(self.origin.requests, [], path)

    def test_a_drive_whose_writes_hang_still_serves_what_it_holds(self):
        self.start()
        on_a, _ = self.fill()
        self.spoil("writes-hang")
        self.get("/on-a-film", 20 * MEGABYTE)
        self.await_left_out()
        self.assertEqual(self.count("unreadable"), 0)
        self.assertTrue(all(self.get(path).hit for path in on_a))
        homes = self.homes([f"/new{n}" for n in range(30)])
        self.assertEqual(set(homes.values()), {"storage.b"})

        # Its slices could never be completed there.
        self.get("/on-a-film", 20 * MEGABYTE, Anywhere="1")
        wait_until_written(self.cache, "b")
        self.assertTrue(self.get("/on-a-film", 20 * MEGABYTE).hit)

    def test_with_no_drive_left_ram_serves(self):
        self.start(["a"])
        paths, _ = self.fill()
        self.spoil("reads-hang")
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            stuck = pool.submit(self.get, UNREAD)
            try:
                self.await_left_out()
                self.assertFalse(any(self.get(path).hit for path in paths[:5]))
                self.assertTrue(all(self.get(path).hit for path in paths[:5]))
            finally:
                self.mend()
            stuck.result()

    def test_a_purge_during_an_outage_holds_after_it_and_after_a_restart(self):
        purge = 'sub vcl_recv { if (req.method == "PURGE") { return (purge); } }'
        self.start(more=purge, persist=True)
        on_a, _ = self.fill(30)
        self.spoil("reads-fail", "writes-fail")
        self.get(UNREAD)
        self.await_left_out()
        for path in on_a[:4]:
            self.origin.films[path] = Film(SMALL_BYTES, version=1, etag='"0"')
            request(self.cache.port, path, method="PURGE")

        def assert_new(paths):
            for path in paths:
                self.assertTrue(self.cache.get(path).body == bytes_of(path, 1, 0, SMALL_BYTES))

        self.mend()
        wait_until(lambda: not self.count("left_out"), "it is taken back")
        assert_new(on_a[:2])
        self.cache.cli("stop")
        self.cache.start_child()
        assert_new(on_a[:4])
        self.assertTrue(all(self.get(path).hit for path in on_a[4:]))

    def test_a_download_of_an_object_that_is_back_is_finished_from_the_origin(self):
        self.start(buffer="8MB", persist=True)
        self.get("/on-a-whole", 5 * MEGABYTE)
        self.cache.cli("stop")
        with open(self.cache.directory / "a.bin", "r+b") as file:
            file.seek(3 * MEGABYTE)
            file.write(b"damage")
        self.cache.start_child()
        self.assertTrue(self.get("/on-a-whole", 5 * MEGABYTE).hit)
        self.assertTrue(self.origin.ranges("/on-a-whole"))

    def test_a_drive_that_fails_at_the_start_has_its_bodies_once_it_works(self):
        self.start(["a"])
        paths, _ = self.fill(5)
        self.cache.cli("stop")
        self.spoil("reads-fail")
        self.cache.start_child()
        self.get("/meanwhile")
        wait_until(lambda: self.count("left_out"), "the drive is left out")
        self.mend()
        wait_until(lambda: self.count("recovered_bodies"), "it is read again")
        wait_until(lambda: not self.count("recovering"), "all of it is read")
        for path in paths:
            self.get(path)
        wait_until(lambda: self.count("refreshed") == len(paths), "none is written again")

    def test_a_drive_that_hangs_at_the_start_keeps_no_other_from_its_objects(self):
        self.start(persist=True)
        _, on_b = self.fill(20)
        self.cache.cli("stop")
        self.spoil("reads-hang")
        self.cache.cli("param.set cli_timeout 20")
        self.cache.start_child()
        self.assertTrue(all(self.get(path).hit for path in on_b))

    def test_varnish_starts_though_the_read_of_a_list_hangs(self):
        self.start(["a"], persist=True)
        paths, _ = self.fill(5)
        self.cache.cli("stop")
        self.spoil("cached-reads-hang")
        self.cache.cli("param.set cli_timeout 12")
        self.cache.start_child()
        self.mend()
        wait_until(lambda: self.count("restart"), "the list is given up")
        self.assertEqual(self.count("restored"), 0)
        self.assertFalse(any(self.get(path).hit for path in paths))

    def test_a_drive_that_hangs_at_the_stop_keeps_no_other_from_its_list(self):
        self.start(persist=True)
        _, on_b = self.fill(20)
        self.spoil("writes-hang")
        self.get("/on-a-film", 2 * MEGABYTE)
        self.await_left_out()
        self.cache.cli("stop")
        self.mend()
        self.cache.start_child()
        self.assertTrue(all(self.get(path).hit for path in on_b))


if __name__ == "__main__":
    unittest.main()
