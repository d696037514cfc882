"""With little or no credit, clients get what stock Varnish gives them.

Each test runs against the module, and then against stock Varnish.
"""

import contextlib
import random
import time
import unittest
import zlib
from concurrent.futures import ThreadPoolExecutor

from lab import Lab, admit_vcl, drive, wait_until
from support import site
from support.downloads import Download, Http2Downloads, whole
from support.nginx import Nginx
from support.rig import SANITIZED, repeating

MEGABYTE = 1 << 20
NO_CREDIT = {"rate": 1, "burst": 1}
WHOLE = {"slice": 0}  # as from an origin that serves no ranges
RAM_TIER = "admit.ram(storage.ram, 64MB);"
STORES = {"flash": "file,2G", "ram": "malloc,64M"}
TO_FLASH = "sub vcl_backend_response { set beresp.storage = storage.flash; }"

# Threads, workspaces and the allocator's spare pages.
VARNISH_BYTES = 24 * MEGABYTE


class SlowHandler(site.Handler):
    def do_GET(self):
        time.sleep(0.5)
        super().do_GET()


class EndlessHandler(site.Handler):
    CHUNK = random.Random(1).randbytes(MEGABYTE)
    CHUNKS = 1200

    def do_GET(self):
        self.send_response(200)
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for number in range(self.CHUNKS):
            self.wfile.write(b"%x\r\n%4d" % (4 + MEGABYTE, number))
            self.wfile.write(self.CHUNK)
            self.wfile.write(b"\r\n")
        self.wfile.write(b"0\r\n\r\n")


class Case(unittest.TestCase):
    has_module = True

    def setUp(self):
        self.lab = self.enterContext(Lab())

    def start(self, port, vcl="", init="", parameters=None, **settings):
        vcl = TO_FLASH + vcl
        if self.has_module:
            vcl = admit_vcl(drive(**NO_CREDIT | WHOLE | settings), init, before=vcl)
        return self.lab.varnish(vcl, port, STORES, parameters)

    def serve(self, body_bytes):
        """An nginx with one file, /big, which any query string makes another URL."""
        body = random.Random(2).randbytes(body_bytes)
        origin = Nginx(self.lab)
        (origin.root / "big").write_bytes(body)
        (origin.root / "small").write_bytes(b"small")
        return origin, body

    def assert_module(self, cache, counter, value):
        if self.has_module:
            wait_until(lambda: cache.counter(counter) == value, f"{counter} is {value}")

    @contextlib.contextmanager
    def assert_heap_grows_less(self, cache, most_bytes):
        samples = [cache.heap_bytes()]
        with repeating(lambda: time.sleep(0.02) or samples.append(cache.heap_bytes())):
            yield
        growth = max(samples) - samples[0]
        print(f"{self.id()}: the heap grew by {growth / MEGABYTE:.0f} MB")
        if not SANITIZED:
            self.assertLess(growth, most_bytes + VARNISH_BYTES)


class ModuleTest(Case):
    def test_fifty_clients_on_one_url_make_one_fetch(self):
        origin = site.Site(self.lab)
        origin.RequestHandlerClass = SlowHandler
        cache = self.start(origin.port)
        for _wave in range(2):
            crowd = [Download(self.lab, cache.port, "/7") for _ in range(50)]
            for download in crowd:
                self.assertEqual(download.finish(), whole(site.body_of(7, 0, "")))
        self.assertEqual(origin.answers, {200: 1})
        self.assert_module(cache, "ADMIT.flash.rejected", 1)

    def test_a_rejected_refresh_is_served_from_grace(self):
        origin = Nginx(self.lab)
        vcl = "sub vcl_backend_response { set beresp.ttl = 1s; set beresp.grace = 1h; }"
        if self.has_module:
            vcl += """sub vcl_backend_response {
                if (bereq.url == "/pinned") { admit.admit(class = "pinned"); }
            }"""
        cache = self.start(
            origin.port, vcl, 'admit.pin("pinned", 0.5);', burst=100_000
        )
        paths = ("/pinned", "/other")
        for body in (b"old", b"new" * 100_000):
            for path in paths:
                (origin.root / path[1:]).write_bytes(body)
                cache.get(path)
            time.sleep(1.2)
        self.assert_module(cache, "ADMIT.flash.admitted", 2)
        self.assert_module(cache, "ADMIT.flash.rejected", 2)
        self.assert_module(cache, "ADMIT.flash.unpinned", 1)
        origin.stop()
        for _ in range(2):
            time.sleep(1.5)
            for path in paths:
                response = cache.get(path)
                self.assertEqual((response.status, response.body), (200, body))

    def test_a_rejected_forced_refresh_replaces_the_old_body(self):
        origin = Nginx(self.lab)
        vcl = 'sub vcl_recv { set req.hash_always_miss = req.http.Refresh == "yes"; }'
        cache = self.start(origin.port, vcl, burst=100_000)
        (origin.root / "page").write_bytes(b"old")
        self.assertEqual(cache.get("/page").body, b"old")
        new = b"new" * 100_000
        (origin.root / "page").write_bytes(new)
        self.assertEqual(cache.get("/page", {"Refresh": "yes"}).body, new)
        time.sleep(3)
        self.assertEqual(cache.get("/page").body, new)
        self.assert_module(cache, "ADMIT.flash.admitted", 1)
        self.assert_module(cache, "ADMIT.flash.rejected", 1)

    def test_slow_clients_outlast_a_small_ram_tier(self):
        origin, body = self.serve(7_000_000)
        cache = self.start(origin.port, init=RAM_TIER)
        downloads = [Download(self.lab, cache.port, f"/big?{n}") for n in range(30)]
        for _ in range(10):
            for download in downloads:
                download.read(20_000)
            time.sleep(0.2)
        if self.has_module:
            self.assertLessEqual(cache.counter("ADMIT_MEMORY.ram_bytes"), 64 * MEGABYTE)
        with ThreadPoolExecutor(len(downloads)) as pool:
            results = list(pool.map(Download.finish, downloads))
        self.assertEqual(results, 30 * [whole(body)])

    def test_stalled_downloads_hold_no_origin_connections(self):
        origin, body = self.serve(20_000_000)
        backend = f"""backend few {{
            .host = "127.0.0.1"; .port = "{origin.port}"; .max_connections = 10;
        }}"""
        cache = self.start(None, backend)
        downloads = [Download(self.lab, cache.port, f"/big?{n}") for n in range(10)]
        for download in downloads:
            download.read(1)
        wait_until(lambda: cache.counter("VBE.vcl1.few.conn") == 0, "all is fetched")
        for number in range(20):
            self.assertEqual(cache.get(f"/small?{number}").status, 200)
        for download in downloads:
            self.assertEqual(download.finish(), whole(body))

    def test_stalled_http2_streams_take_no_more_than_the_buffer(self):
        origin, body = self.serve(100_000_000)
        cache = self.start(origin.port, parameters={"feature": "+http2"}, buffer="32MB")
        with self.assert_heap_grows_less(cache, 32 * MEGABYTE):
            paths = [f"/big?{n}" for n in range(6)]
            streams = Http2Downloads(self.lab, cache.port, paths)
            self.assert_module(cache, "ADMIT_MEMORY.buffer_waiting", 6)
            time.sleep(1)
            self.assertEqual(streams.finish(), 6 * [whole(body)[1:]])
        self.assert_module(cache, "ADMIT_MEMORY.buffer_waits", 6)

    def test_a_stalled_client_holds_up_no_other(self):
        origin, body = self.serve(6_000_000)
        for settings in ({"buffer": "32MB"}, {"transit_buffer": "1MB"}):
            cache = self.start(origin.port, **settings)
            for number in range(20):
                Download(self.lab, cache.port, f"/big?{number}").read(1)
            _stalled, fast = (Download(self.lab, cache.port, "/big") for _ in "ab")
            self.assertEqual(fast.finish(), whole(body))

    def test_downloads_beyond_the_buffer_leave_the_hot_objects(self):
        origin, body = self.serve(40_000_000)
        (origin.root / "page").write_bytes(body[:20_000])
        (origin.root / "medium").write_bytes(body[:12_000_000])
        cache = self.start(origin.port, buffer="16MB")
        pages = [f"/page?{number}" for number in range(20)]
        for page in 10 * pages:
            cache.get(page)

        def count_hits():
            return sum(cache.get(page).hit for page in pages)

        self.assertEqual(Download(self.lab, cache.port, "/big").finish(), whole(body))
        self.assertEqual(count_hits(), len(pages))
        paused = []
        for path in ("/medium?1", "/big?1", "/medium?2", "/big?2"):
            paused.append((path, Download(self.lab, cache.port, path)))
            paused[-1][1].read(1)
            time.sleep(0.7)
            self.assertEqual(count_hits(), len(pages), path)
        for path, download in paused:
            expected = body if "big" in path else body[:12_000_000]
            self.assertEqual(download.finish(), whole(expected))

    def test_a_cached_error_does_not_end_the_good_object(self):
        origin = Nginx(self.lab, "if ($http_refresh) { return 500; }")
        vcl = """
            sub vcl_recv { set req.hash_always_miss = req.http.Refresh == "yes"; }
            sub vcl_backend_response {
                if (beresp.status == 500) {
                    set beresp.ttl = 0.5s; set beresp.grace = 20s; return (deliver);
                }
            }"""
        cache = self.start(origin.port, vcl, burst=100_000)
        (origin.root / "page").write_bytes(b"good")
        cache.get("/page")
        self.assertEqual(cache.get("/page", {"Refresh": "yes"}).status, 500)
        time.sleep(0.7)
        self.assertTrue(cache.get("/page").hit)
        self.assertEqual(cache.get("/page").body, b"good")

    def test_a_variant_ends_no_other_however_its_vary_is_spelt(self):
        origin = Nginx(self.lab, "if ($http_language = fr) { return 429; }")
        vcl = """sub vcl_backend_response {
            if (beresp.status == 429) {
                set beresp.ttl = 0.5s; set beresp.grace = 20s; return (deliver);
            }
            set beresp.http.Vary = "Language";
            if (bereq.http.Language == "en") { set beresp.http.Vary = "Accept, language"; }
        }"""
        cache = self.start(origin.port, vcl)
        (origin.root / "page").write_bytes(b"page")

        def hits():
            return [cache.get("/page", {"Language": name}).hit for name in ("de", "en")]

        self.assertEqual((hits(), hits()), ([False, False], [True, True]))
        self.assertEqual(cache.get("/page", {"Language": "fr"}).status, 429)
        wait_until(lambda: cache.get("/page", {"Language": "de"}).status == 200, "it has lapsed")
        self.assertEqual(hits(), [True, True])
        self.assertEqual(origin.answers().count("200 /page"), 2)

    def test_a_chunked_body_larger_than_all_ram_is_whole(self):
        origin = site.Server(self.lab, EndlessHandler)
        cache = self.start(origin.port, init=RAM_TIER)
        checksum = 0
        for number in range(EndlessHandler.CHUNKS):
            checksum = zlib.crc32(b"%4d" % number, checksum)
            checksum = zlib.crc32(EndlessHandler.CHUNK, checksum)
        with self.assert_heap_grows_less(cache, (256 + 64) * MEGABYTE):
            result = Download(self.lab, cache.port, "/", None).finish()
        self.assertEqual(result, (200, EndlessHandler.CHUNKS * (MEGABYTE + 4), checksum))


class StockTest(ModuleTest):
    has_module = False


if __name__ == "__main__":
    unittest.main()
