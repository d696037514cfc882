"""With no credit a fetch goes at its client's pace, is let go, and is resumed.

RESUMING_VIEWERS sets the size of the crowd.
"""

import os
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

from lab import HOST, Lab, admit_vcl, drive, wait_until
from support.downloads import Download, Http2Downloads, whole
from support.film_case import NO_CREDIT
from support.films import MEGABYTE as MB, Film, Films, bytes_of, view

VIEWERS = int(os.environ.get("RESUMING_VIEWERS", 60))

# Both are more than the sockets' buffers take. The first is not sliced.
LENGTHS = (15 * MB, 20 * MB)


class ResumingTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.origin = Films(self.lab)

    def start(self, backend="", buffer="2MB", vcl="", **parameters):
        origin = f'backend origin {{ .host = "{HOST}"; .port = "{self.origin.port}"; {backend} }}'
        self.cache = self.lab.varnish(
            origin + admit_vcl(drive(buffer=buffer, **NO_CREDIT)) + vcl,
            stores={"flash": "file,16M"},
            # A slow client may still be reading its socket when Varnish finds it idle.
            parameters={"feature": "+http2", "timeout_idle": 600, **parameters},
        )

    def count(self, name):
        return self.cache.counter(f"ADMIT.flash.{name}")

    def begin(self, length, **film):
        path = f"/{len(self.origin.films)}"
        self.origin.films[path] = Film(length, **film)
        download = Download(self.lab, self.cache.port, path)
        download.path = path
        return download

    def assert_finishes(self, download):
        film = self.origin.films[download.path]
        self.assertEqual(download.finish(), whole(bytes_of(download.path, 0, 0, film.length)))
        download.client.sendall(b"PRI / HTTP/1.1\r\nHost: a\r\n\r\n")
        self.assertEqual(download.client.recv(8), b"HTTP/1.1", "the connection has closed")

    def wait_until_let_go(self, count):
        wait_until(lambda: self.count("fetches_let_go") >= count, "they are let go")
        wait_until(lambda: self.cache.counter("VBE.vcl1.origin.conn") == 0, "all have closed")

    def make_hot(self):
        self.origin.films["/small"] = Film(1000)
        for _ in range(20):
            view(self.cache.port, "/small")

    def assert_still_cached(self):
        self.assertEqual(len(view(self.cache.port, "/small").headers["X-Varnish"].split()), 2)
        self.assertEqual(self.count("admitted"), 0)

    def test_a_paused_download_outlasts_every_fault_that_passes(self):
        self.start()
        if "h2_window_timeout" in self.cache.cli("param.show"):
            self.cache.cli("param.set h2_window_timeout 600")  # or Varnish ends the stream
        troubles = (
            [],
            [503, 429, "hang up", 503],
            ["mirror", "mirror", 403],
            ["break"] * 3,
            ["short range"] * 10,
            [200],
            ["no ETag"],
        )
        downloads = [self.begin(n, faults=list(f)) for f in troubles for n in LENGTHS]
        replaced = [self.begin(length) for length in LENGTHS]
        self.origin.films["/h2"] = Film(LENGTHS[0])
        streams = Http2Downloads(self.lab, self.cache.port, ["/h2"])
        self.wait_until_let_go(len(downloads) + len(replaced) + 1)

        for download in downloads:
            self.assert_finishes(download)
        self.assertEqual(streams.finish(), [whole(bytes_of("/h2", 0, 0, LENGTHS[0]))[1:]])
        self.assertEqual(self.count("slice_failures"), 0)

        for download in replaced:
            self.origin.films[download.path].version += 1
            _, length, checksum = download.finish()
            self.assertLess(length, LENGTHS[0])
            self.assertEqual(checksum, whole(bytes_of(download.path, 0, 0, length))[2])
        self.assertEqual(self.count("slice_failures"), len(replaced))

    def check_a_hit_beside_paused_downloads(self, buffer, least_let_go):
        self.start(buffer=buffer, thread_pools=1, thread_pool_min=100, thread_pool_max=100)
        self.make_hot()
        downloads = [self.begin(LENGTHS[number % 2]) for number in range(70)]
        self.wait_until_let_go(least_let_go)
        self.assert_still_cached()
        for download in downloads:
            self.assert_finishes(download)

    def test_paused_downloads_leave_threads_and_ram_for_a_hit(self):
        # A few may fit, and so reach their end.
        self.check_a_hit_beside_paused_downloads("256MB", least_let_go=50)

    def test_so_do_those_that_need_many_times_the_buffer(self):
        self.check_a_hit_beside_paused_downloads("2MB", least_let_go=70)

    def test_so_does_a_page_that_is_needed_whole(self):
        self.start(buffer="8MB", vcl='sub vcl_backend_response { set beresp.do_esi = bereq.url != "/small"; }')
        self.make_hot()
        page = self.begin(LENGTHS[1])
        page.read(1)
        wait_until(lambda: self.cache.counter("ADMIT_MEMORY.buffer_bytes") > 8 * MB, "it is overdrawn")
        self.assert_still_cached()
        self.assert_finishes(page)

    def test_clients_that_pause_on_cached_slices_stay_within_the_bound(self):
        self.start(buffer="160MB")
        self.make_hot()
        paused = 30
        for number in range(paused):
            path = f"/seen{number}"
            self.origin.films[path] = Film(LENGTHS[1])
            view(self.cache.port, path)
            Download(self.lab, self.cache.port, path).read(1)
        self.assert_still_cached()
        bound_bytes = (1.25 * 160 + 2 * paused) * MB
        self.assertLess(self.cache.counter("ADMIT_MEMORY.buffer_bytes"), bound_bytes)

    def test_none_is_interrupted_while_the_buffer_can_hold_the_rest(self):
        """Not by its share, and not for another's sake."""
        self.start(buffer="64MB")
        self.origin.films["/hit"] = Film(LENGTHS[1])
        view(self.cache.port, "/hit")
        hit = Download(self.lab, self.cache.port, "/hit")
        hit.path = "/hit"
        downloads = [hit, self.begin(LENGTHS[1]), self.begin(LENGTHS[1])]
        for download in downloads:
            download.read(1)
        self.wait_until_let_go(0)
        self.assertEqual(self.count("fetches_let_go"), 0)
        for _ in range(3):
            self.begin(100 * MB).read(1)
        wait_until(lambda: self.cache.counter("ADMIT_MEMORY.buffer_bytes") > 62 * MB, "it is full")
        for download in downloads:
            self.origin.films[download.path].rule = lambda _: 403
            self.assert_finishes(download)

    def test_a_full_backend_is_waited_out(self):
        self.start(".max_connections = 1;")
        paused = self.begin(LENGTHS[1])
        self.wait_until_let_go(1)
        other = self.begin(LENGTHS[1])
        other.read(1)
        self.assert_finishes(paused)
        self.assertGreater(self.cache.counter("MAIN.backend_busy"), 0)
        self.assert_finishes(other)

    def test_a_crowd_of_viewers_costs_the_origin_only_its_bytes(self):
        self.start(buffer="32MB")
        downloads = [self.begin(LENGTHS[1]) for _ in range(VIEWERS)]

        def watch(download):
            while download.read(MB // 4):
                time.sleep(0.05)
            self.assert_finishes(download)

        with ThreadPoolExecutor(VIEWERS) as pool:
            list(pool.map(watch, downloads))
        cost = sum(self.origin.sent_bytes.values()) / (VIEWERS * LENGTHS[1])
        print(f"{VIEWERS} viewers cost the origin {cost:.3f} times their bytes")
        self.assertLessEqual(cost, 1.15)


if __name__ == "__main__":
    unittest.main()
