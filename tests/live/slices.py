"""A large object is fetched and kept in slices, and is still one object."""

import os
import subprocess
import threading
import time
import unittest
import zlib
from concurrent.futures import ThreadPoolExecutor

from lab import HOST, admit_vcl, drive, program, wait_until
from support.downloads import Download, Http2Downloads, whole
from support.film_case import AMPLE, LENGTH, NO_CREDIT, FilmCase
from support.films import MEGABYTE as MB, Film, bytes_of, view
from support.nginx import Nginx
from support.rig import expiry_paused, wait_until_written


class FetchingTest(FilmCase):
    def test_scattered_ranges_cost_little_more_than_their_bytes(self):
        nginx = Nginx(self.lab)
        with open(nginx.root / "film", "wb") as file:
            file.truncate(200 * MB)
        self.start(port=nginx.port, **NO_CREDIT)
        for number in (9, 0, 4, 7, 1, 8, 2, 6, 3, 5):
            first = number * 20_000_000 + 777
            seen = view(self.cache.port, "/film", first, first + 2 * MB)
            self.assertEqual((seen.status, len(seen.body)), (206, 2 * MB))
        wait_until(lambda: len(nginx.answers()) == 11, "nginx has logged all")
        print(f"20 MB asked, {nginx.sent_bytes() / MB:.1f} MB from the origin")
        self.assertLessEqual(nginx.sent_bytes(), 2 * 20 * MB)
        self.assertEqual(self.count("written_bytes") // MB, 0)

    def test_the_first_byte_waits_for_no_earlier_slice(self):
        self.start(**NO_CREDIT)
        self.assert_views(39 * MB, 39 * MB + 10)
        self.assertEqual(self.origin.ranges("/film"), [(39, 40)])
        headers = self.origin.requests[-1][1]
        self.assertEqual((headers["Signature"], headers["If-Range"]), ("of /film", '"0"'))

    def test_a_hit_asks_for_the_url_that_the_miss_did(self):
        self.origin.films["/old"] = Film(LENGTH)
        self.start(**NO_CREDIT)
        for first in (0, 9 * MB):
            seen = view(self.cache.port, "/old", first, first + 10)
            self.assertEqual(seen.body, bytes_of("/film", 0, first, first + 10))

    def test_each_request_is_the_clients_own_as_it_was_before_vcl_deliver(self):
        self.start(**NO_CREDIT)
        for number, token in enumerate(("alice", "bob", "carol")):
            self.origin.requests.clear()
            self.film.faults = ["break"]
            first = 10 * MB * (number + 1)
            seen = view(self.cache.port, f"/film?{token}", first, first + 4 * MB, Token=token)
            self.assertTrue(seen.body == bytes_of("/film", 0, first, first + 4 * MB))
            self.assertEqual(
                [(path, headers["Token"]) for path, headers in self.origin.requests],
                [(f"/film?{token}", token)] * (3 if number == 0 else 2),
            )

    def test_a_hit_goes_wherever_its_miss_would(self):
        """Its vcl_miss may turn it away, and its vcl_deliver may restart it."""
        self.start(**NO_CREDIT)
        self.assert_views(0, 10)
        self.assertEqual(view(self.cache.port, "/film", 9 * MB, 10 * MB, Cached="only").status, 504)
        self.film.rule = lambda asked: None if asked.headers["Restarted"] else 404
        self.assert_views(9 * MB, 10 * MB)

    def test_a_rollback_loses_no_answer(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, 3 * MB, Again="deliver")
        self.assert_views(9 * MB, 10 * MB, Again="miss")
        self.assertEqual(len(self.origin.requests), 2)

    def test_a_requests_body_is_not_announced_to_the_origin(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, 10)
        self.assertEqual(self.curl("-sfo/dev/null", "-XGET", "-dhello").returncode, 0)
        headers = self.origin.requests[-1][1]
        self.assertEqual((bool(headers["Range"]), headers["Content-Length"]), (True, None))

    def test_the_answer_to_a_request_with_a_body_is_not_sliced(self):
        def answer_by_body(handler):
            if handler.headers["Transfer-Encoding"]:
                _, body, _, _ = (handler.rfile.readline() for _ in range(4))
            else:
                body = handler.rfile.read(int(handler.headers["Content-Length"] or 0))
            handler.version = int(body or 0)

        self.film.rule = answer_by_body
        self.start(**NO_CREDIT)
        part = self.lab.directory / "part"
        for framing in ("Content-Length: 1", "Transfer-Encoding: chunked"):
            options = ("-sf", f"-o{part}", "-XGET", "-d7", f"-H{framing}")
            for first in (0, 30 * MB, 20 * MB):
                self.curl(*options, f"-HRange: bytes={first}-{first + 9}")
                self.assertEqual(part.read_bytes(), bytes_of("/film", 7, first, first + 10))
            self.order("PURGE")
        self.assertEqual(self.count("sliced"), 0)

    def test_a_redirect_within_the_fetch_keeps_its_range(self):
        self.origin.films["/app"] = Film(0, headers={"X-Accel-Redirect": "/film"}, rule=lambda _: 200)
        self.start(**NO_CREDIT)
        for first in (10 * MB, 20 * MB):
            seen = view(self.cache.port, "/app", first, first + MB)
            self.assertTrue(seen.body == bytes_of("/film", 0, first, first + MB))
        self.assertEqual(self.origin.ranges("/film"), [(10, 11), (20, 21)])

    def test_vcl_hit_runs_before_the_origin_is_asked(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, 10)
        self.assertEqual(view(self.cache.port, "/film", Cached="never").status, 403)
        self.assertEqual(len(self.origin.requests), 1)

    def test_bytes_count_as_they_are_sent_and_stock_would_fetch_all(self):
        self.start(**NO_CREDIT)
        for first in (0, 0, 10 * MB):
            self.assert_views(first, first + 3 * MB)
        wait_until(lambda: self.count("stock_missed_bytes") == self.film.length, "it shows")
        wait_until(lambda: self.count("requested_bytes") == 9 * MB, "all are counted")
        self.assertIn(self.count("missed_bytes"), range(6 * MB, 9 * MB + 1))

    def test_a_whole_download_is_the_one_fetch_that_varnish_made(self):
        for settings in (NO_CREDIT, AMPLE):
            self.start(**settings)
            self.origin.requests.clear()
            self.assert_views()
            self.assertEqual(len(self.origin.requests), 1)

    def test_what_is_absent_is_asked_for_in_one_request(self):
        self.start(**NO_CREDIT)
        for first in (0, 20 * MB, 39 * MB):
            self.assert_views(first, min(first + 2 * MB, LENGTH) - 1)
        self.origin.requests.clear()
        self.assert_views()
        self.assertEqual(self.origin.ranges("/film"), [(2, 39)])

    def test_a_client_that_soon_leaves_costs_little(self):
        self.film.length = 200 * MB
        self.start(**NO_CREDIT)
        download = Download(self.lab, self.cache.port, "/film")
        download.read(MB)
        download.leave()
        self.wait_until_no_fetch_is_open()
        # Its lead, and what the kernel's buffers have taken.
        self.assertLess(self.origin.sent_bytes[200], 30 * MB)

    def test_a_length_that_is_only_declared_takes_no_memory(self):
        self.start(**AMPLE)
        for number in range(40):
            self.origin.films[f"/{number}"] = Film(250 << 30)
            self.assertEqual(view(self.cache.port, f"/{number}", method="HEAD").status, 200)
        self.wait_until_no_fetch_is_open()
        wait_until(lambda: self.count("object_memory_bytes") > 40_000, "they show")
        self.assertLess(self.count("object_memory_bytes"), 40 * 4000)
        self.assertEqual(self.count("reserved_bytes") + self.count("store_write_bytes"), 0)

    def test_a_crowd_shares_each_fetch(self):
        self.start(**NO_CREDIT)
        with ThreadPoolExecutor(20) as pool:
            list(pool.map(lambda _: self.assert_views(5 * MB, 9 * MB), range(20)))
        self.assertEqual(self.origin.sent_bytes[206], 4 * MB)

    def test_every_kind_of_request_gets_what_stock_varnish_gives(self):
        self.start(**NO_CREDIT)
        stock = self.lab.varnish("", self.origin.port, {"a": "malloc,64M"})
        view(stock.port, "/film")
        for method, headers in (
            ("HEAD", {}),
            ("GET", {"Range": f"bytes={LENGTH - 3 * MB}-"}),
            ("GET", {"Range": "bytes=-1500000"}),
            ("GET", {"Range": "bytes=0-9,2000000-2000009"}),
            ("GET", {"Range": f"bytes={LENGTH}-"}),
            ("GET", {"Range": "bytes=5-9", "If-Range": '"0"'}),
            ("GET", {"Range": "bytes=5-9", "If-Range": '"old"'}),
            ("GET", {"If-None-Match": '"0"'}),
        ):
            ours, theirs = (
                view(cache.port, "/film", method=method, **headers)
                for cache in (self.cache, stock)
            )
            self.assertEqual(ours.status, theirs.status, headers)
            self.assertTrue(ours.body == theirs.body, headers)
            for name in ("Content-Length", "Content-Range", "ETag"):
                self.assertEqual(ours.headers[name], theirs.headers[name], headers)
            if method == "HEAD":
                self.assertEqual(self.origin.ranges("/film"), [])
        body = bytes_of("/film", 0, 0, LENGTH)
        streams = Http2Downloads(self.lab, self.cache.port, ["/film"] * 2)
        self.assertEqual(streams.finish(), [(LENGTH, zlib.crc32(body))] * 2)

    def test_a_request_is_one_line_and_a_miss_if_it_needs_the_origin(self):
        self.start(**NO_CREDIT)
        asked = [(0, 7 * MB), (20 * MB, 27 * MB), (21 * MB, 28 * MB), (21 * MB, 28 * MB)]
        for first, end in asked:
            self.assert_views(first, end)
        wait_until(lambda: self.count("cache_requests") == 4, "all count")
        self.assertEqual(self.count("cache_misses"), 3)
        words = [program("varnishncsa"), "-d", "-n", self.cache.workdir]
        lines = subprocess.check_output([*words, "-F", "%{Varnish:hitmiss}x %b %{Range}i"])
        self.assertEqual(
            lines.decode().splitlines(),
            [
                f"{kind} {7 * MB} bytes={first}-{end - 1}"
                for kind, (first, end) in zip(("miss", "miss", "miss", "hit"), asked)
            ],
        )

    def test_what_cannot_be_sliced_is_whole_and_counted(self):
        self.start(**NO_CREDIT)
        dated = {"Accept-Ranges": "bytes", "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}
        for path, film, counter in (
            ("/plain", Film(17 * MB, headers={}), "unsliced_no_ranges"),
            ("/weak", Film(17 * MB, etag='W/"0"', headers=dated), "unsliced_no_validator"),
            ("/retagged", Film(17 * MB), "sliced"),
            ("/zipped", Film(17 * MB), "unsliced_rewritten"),
            ("/dated", Film(17 * MB, etag="", headers=dated), "sliced"),
            ("/small", Film(16 * MB), "rejected"),
        ):
            before = self.count(counter)
            self.origin.films[path] = film
            self.assert_views(*(() if path == "/zipped" else (15 * MB, 16 * MB)), path=path)
            self.assertEqual(self.count(counter), before + 1, path)
            self.assertEqual(bool(self.origin.ranges(path)), counter == "sliced", path)


class KeepingTest(FilmCase):
    def test_the_opening_earns_flash_and_the_rest_does_not(self):
        self.start("file,16M", rate="1MB", burst=6, interval=0.2, buffer="4MB")
        for viewer in range(60):
            agent = {"User-Agent": str(viewer)}
            self.assert_views(0, 2 * MB, **agent)
            self.assert_views((3 + viewer % 37) * MB, (4 + viewer % 37) * MB, **agent)
        wait_until_written(self.cache)
        self.assertLess(self.count("used_bytes"), 16 * MB)
        time.sleep(3)  # so that the buffer has nothing
        self.origin.requests.clear()
        self.assert_views(0, 2 * MB)
        self.assertEqual(self.origin.ranges("/film"), [])

    def test_one_viewers_ranges_count_once(self):
        """Past its quota, pannier admits only what has been asked for again."""
        self.start(rate="10KB", burst=1000, interval=300, policy="pannier")
        self.assert_views(10 * MB, 13 * MB)
        wait_until(lambda: self.count("admitted") + self.count("rejected") == 3, "all are judged")
        moves = self.count("admitted")
        for part in range(16):
            self.assert_views(part << 16, part + 1 << 16)
        wait_until_written(self.cache)
        self.assertEqual(self.count("moves"), moves)
        for viewer in "ab":
            self.assert_views(0, 100, **{"User-Agent": viewer})
        wait_until(lambda: self.count("moves") == moves + 1, "others have earned it")

    def test_with_credit_a_head_or_a_range_brings_all_of_it_to_flash(self):
        self.origin.films["/other"] = Film(LENGTH)
        self.start(rate="100MB", buffer="8MB")
        view(self.cache.port, "/film", method="HEAD")
        self.assert_views(30 * MB, 31 * MB, "/other")
        wait_until_written(self.cache)
        self.cache.cli("backend.set_health * sick")
        self.assert_views()
        self.assert_views(path="/other")
        self.assertEqual(len(self.origin.requests), 2)

    def fill(self, **settings):
        self.film.length = 17 * MB
        self.start(**AMPLE, **settings)
        self.assert_views()
        wait_until_written(self.cache)
        self.written_bytes = self.count("store_write_bytes")
        self.assertGreater(self.written_bytes, 17 * MB)

    def assert_costs(self, fetched_bytes):
        """Of the same view again, which writes nothing."""
        before = self.count("slice_fetched_bytes")
        self.assert_views()
        wait_until_written(self.cache)
        self.assertEqual(self.count("slice_fetched_bytes") - before, fetched_bytes)
        self.assertEqual(self.count("store_write_bytes"), self.written_bytes)

    def restart(self):
        self.cache.cli("stop")
        self.cache.start_child()
        self.written_bytes = 0

    def test_revalidation_and_restarts_write_nothing(self):
        self.fill()
        self.assert_costs(0)
        self.order("EXPIRE")
        self.assert_costs(0)
        self.assertEqual(self.origin.requests[-1][1]["If-None-Match"], '"0"')
        self.restart()
        self.assert_costs(17 * MB)

    def test_with_revalidate_a_restart_spares_the_origin_too(self):
        self.fill(revalidate=True)
        self.restart()
        self.assert_costs(0)
        self.film.version += 1
        self.restart()
        self.assert_views(0, 10 * MB)

    def test_a_304_has_its_body_whatever_vcl_does_with_it(self):
        self.fill()
        for wish in ("Elsewhere", "Rollback", "Brief"):
            self.order("EXPIRE")
            self.assert_views(5 * MB, 15 * MB, **{wish: "yes"})
            self.assertEqual(self.origin.requests[-1][1]["If-None-Match"], '"0"')
        self.assertEqual(len(self.origin.requests), 4)

    def test_a_200_of_the_same_version_keeps_the_slices(self):
        self.fill()
        self.film.rule = lambda asked: 200
        self.order("EXPIRE")
        self.assert_costs(0)
        self.cache.cli("backend.set_health * sick")
        self.assert_views()

    def test_a_refresh_that_breaks_off_leaves_the_good_copy(self):
        self.fill()
        self.film.rule = lambda asked: 403 if asked.headers["Range"] else "break"
        self.assertFalse(view(self.cache.port, "/film", Forced="yes").whole)
        self.assert_views(Cached="only")

        self.order("EXPIRE", Grace="1h")
        self.film.version += 1
        requests = len(self.origin.requests)
        view(self.cache.port, "/film", method="HEAD")
        wait_until(lambda: len(self.origin.requests) > requests, "it is refreshed")
        self.wait_until_no_fetch_is_open()
        self.cache.cli("backend.set_health * sick")
        self.assertTrue(view(self.cache.port, "/film").body == bytes_of("/film", 0, 0, 17 * MB))

    def test_a_hit_in_grace_has_its_link_first_and_a_refusal_after_it_ends_nothing(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, MB)
        self.order("EXPIRE", Grace="1h")
        self.film.rule = lambda _: 410 if len(self.origin.requests) > 2 else None
        self.assert_views(9 * MB, 10 * MB)
        wait_until(lambda: len(self.origin.requests) == 3, "it is tried")
        self.wait_until_no_fetch_is_open()
        self.cache.cli("backend.set_health * sick")
        self.assert_views(9 * MB, 10 * MB)

    def test_in_grace_a_file_that_is_gone_is_replaced_by_its_410(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, MB)
        self.order("EXPIRE", Grace="1h")
        self.film.rule = lambda _: 410
        self.assertEqual(view(self.cache.port, "/film").status, 410)
        wait_until(lambda: len(self.origin.requests) == 4, "it is refreshed")
        self.cache.cli("backend.set_health * sick")
        wait_until(lambda: view(self.cache.port, "/film", 0, 10).status == 410, "it is cached")

    def test_a_hit_in_grace_that_lacks_slices_renews_the_headers(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, MB)
        self.order("EXPIRE", Grace="1h")
        self.film.headers = self.film.headers | {"Renewed": "yes"}
        self.assert_views(9 * MB, 10 * MB)
        wait_until(lambda: len(self.origin.requests) == 3, "it is refreshed")
        self.wait_until_no_fetch_is_open()
        wait_until(lambda: view(self.cache.port, "/film", 0, 1).headers["Renewed"], "it shows")
        self.assertEqual(len(self.origin.requests), 3)

    def test_a_purge_or_ban_during_a_refresh_ends_the_slices(self):
        self.film.etag = '"always"'
        self.fill()
        for method in ("PURGE", "BAN"):
            self.film.version += 1
            self.film.rule = lambda _: self.order(method) or 200
            self.order("EXPIRE")
            self.assert_views()
            self.film.rule = None

    def test_an_expired_object_that_lacks_slices_takes_one_request(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, MB)
        self.order("EXPIRE")
        self.origin.requests.clear()
        self.assert_views()
        self.assertEqual(len(self.origin.requests), 1)

    def test_one_purge_ends_all_slices_whatever_the_validator(self):
        self.film.etag = '"always"'
        self.fill(revalidate=True)
        for method in ("PURGE", "BAN", "XKEY"):
            self.film.version += 1
            self.order(method)
            self.assert_views(0, 10 * MB)

    def test_a_purge_holds_before_the_expiry_thread_has_seen_it(self):
        self.film.etag = '"always"'
        self.fill()
        with expiry_paused(self.cache):
            self.film.version += 1
            self.order("PURGE")
            self.assert_views(0, 10 * MB)

    def test_a_purge_ends_those_from_before_a_restart_too(self):
        self.film.etag = '"always"'
        self.fill(revalidate=True)
        self.restart()
        wait_until(lambda: self.count("recovered_bodies"), "they are found")
        self.assert_views(0, MB)
        self.film.version += 1
        self.order("PURGE")
        self.assert_views(0, 10 * MB)

    def test_no_error_of_the_origin_drops_a_cached_slice(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, 10 * MB)
        for fault in (503, 404, 403, "hang up"):
            self.film.rule = lambda asked: fault
            seen = view(self.cache.port, "/film", 9 * MB, 11 * MB)
            self.assertEqual(seen.status, 503 if fault == "hang up" else fault)
            self.assert_views(0, 10 * MB)
        self.film.rule = None
        self.assert_views(9 * MB, 11 * MB)

    def test_a_request_with_no_room_for_a_range_is_served(self):
        self.start(**NO_CREDIT)
        for count in range(48, 54):
            self.origin.films[f"/{count}"] = Film(LENGTH)
            headers = {f"H{number}": "x" for number in range(count)}
            for first in (5 * MB, 9 * MB):
                self.assert_views(first, first + 10, f"/{count}", **headers)

    def test_a_damaged_slice_is_fetched_again(self):
        self.fill(buffer="1MB")  # which keeps no copy
        with open(self.cache.directory / "flash.bin", "r+b") as store:
            store.seek(7 * MB)
            store.write(bytes(100))
            store.flush()
            os.fsync(store)
        self.assert_views()
        wait_until(lambda: self.count("damaged") == 1, "the damage is counted")

    def test_a_late_304_does_not_renew_a_body_that_was_found_damaged(self):
        self.start(buffer="1MB", **AMPLE)
        self.film.length, self.film.headers = 4 * MB, {}  # so it cannot be resumed
        self.assert_views()
        wait_until_written(self.cache)
        with open(self.cache.directory / "flash.bin", "r+b") as store:
            store.seek(2 * MB)
            store.write(bytes(10_000))
            store.flush()
            os.fsync(store)
        self.order("EXPIRE", Grace="1h")
        with self.origin.lock:  # which holds the refresh up
            self.assertFalse(view(self.cache.port, "/film").whole)
        wait_until(lambda: len(self.origin.requests) == 2, "it is refreshed")
        self.wait_until_no_fetch_is_open()
        self.assert_views()


class WrongAnswersTest(FilmCase):
    def test_none_cuts_a_download_or_mixes_two_versions(self):
        """Each meets a far range of a cold object, and then an absent one."""
        self.start(**NO_CREDIT)
        faults = [200, 400, 416, 429, 503, "break", "mirror", "no ETag"]
        faults += ["short range", "short body", "chunked", "early start", "late start"]
        faults += ["firewall", "range as 200", "whole file", "hang up", 304]
        for number, fault in enumerate(faults):
            with self.subTest(fault):
                film = self.origin.films[f"/{number}"] = Film(LENGTH)
                for first in (10 * MB, 20 * MB):
                    film.faults = [fault]
                    self.assert_views(first, first + 3 * MB, f"/{number}")
                self.assert_views(0, 23 * MB, f"/{number}")
                self.assertEqual(view(self.cache.port, f"/{number}", method="HEAD").headers["ETag"], '"0"')

    def test_a_new_version_is_an_ordinary_miss(self):
        self.start(**NO_CREDIT)
        for number, changes in enumerate(
            (
                {},
                {"faults": ["ignore If-Range"]},
                {"faults": ["no ETag"]},
                {"etag": '"0"', "length": LENGTH + 1},
            )
        ):
            film = self.origin.films[f"/{number}"] = Film(LENGTH)
            self.assert_views(0, 2 * MB, f"/{number}")
            vars(film).update(version=1, **changes)
            self.assert_views(0, 4 * MB, f"/{number}")
            self.assert_views(0, 10, f"/{number}")

    def test_one_clients_400_turns_no_ranges_off(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, 10)
        self.film.rule = lambda asked: 400 if asked.headers["Token"] else None
        self.assertEqual(view(self.cache.port, "/film", 9 * MB, 10 * MB, Token="bad").status, 400)
        self.assert_views(30 * MB, 31 * MB)
        self.assertEqual(self.origin.ranges("/film")[-1], (30, 31))

    def test_a_range_that_vcl_deliver_drops_is_checked_before_the_promise(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, 10)
        self.film.version += 1
        self.assertEqual(view(self.cache.port, "/film", 0, 10, Whole="yes").status, 503)
        self.assert_views()

    def test_an_unstreamed_fetch_can_still_be_retried(self):
        self.start(**NO_CREDIT)
        self.film.rule = lambda _: "break" if len(self.origin.requests) == 1 else "mirror"
        self.assert_views(Unstreamed="yes")

    def test_a_link_that_works_once_gives_a_far_range(self):
        self.start(**NO_CREDIT)
        self.film.rule = lambda asked: 410 if len(self.origin.requests) > 1 else None
        self.assert_views(30 * MB, 31 * MB)

    def test_links_that_work_once_go_on_working_after_a_change(self):
        self.start(**NO_CREDIT)
        used = set()

        def works_once(asked):
            is_spent = asked.path in used
            used.add(asked.path)
            return 410 if is_spent else None

        def statuses_after(path, **changes):
            film = self.origin.films[path] = Film(LENGTH, rule=works_once)
            self.assert_views(0, 10, path)
            vars(film).update(version=1, length=900, **changes)
            return [view(self.cache.port, f"{path}?{link}").status for link in range(3)]

        self.assertEqual(statuses_after("/small"), [200] * 3)
        self.assertEqual(statuses_after("/weak", etag='W/"1"'), [200] * 3)
        # With no validator it might be a firewall's page, so the first is dropped.
        self.assertEqual(statuses_after("/bare", etag="")[1:], [200] * 2)

    def test_a_download_is_resumed_from_a_shield_that_is_still_fetching(self):
        """That knows no length yet, and so sends all of it, chunked."""
        self.start(**NO_CREDIT)
        self.film.rule = lambda _: "break" if len(self.origin.requests) == 1 else "chunked 200"
        self.assert_views()

    def test_vcl_that_takes_only_a_200_sees_no_206(self):
        self.start(**NO_CREDIT)
        for first in (10 * MB, 20 * MB):
            self.assert_views(first, first + MB, Strict="yes")
        self.assertEqual(self.origin.ranges("/film"), [(10, 11), (20, 21)])

    def test_a_broken_connection_is_resumed_from_where_it_broke(self):
        self.start(**NO_CREDIT)
        self.film.faults = ["break"]
        self.assert_views(10 * MB, 12 * MB)
        self.assertEqual(self.origin.ranges("/film"), [(10, 12), (11, 12)])

    def test_a_body_that_always_breaks_off_is_soon_given_up_and_its_bytes_show(self):
        self.start(**AMPLE)
        self.film.length, self.film.etag = 2 * MB, '"always"'
        self.film.rule = lambda asked: 416 if asked.headers["Range"] else "break"
        self.film.may_break = threading.Event()
        download = Download(self.lab, self.cache.port, "/film", None)
        download.read(MB)
        self.film.may_break.set()
        self.assertEqual(download.finish(), whole(bytes_of("/film", 0, 0, MB)))
        self.assertLess(len(self.origin.requests), 20)
        wait_until(lambda: self.count("missed_bytes") >= 4 * MB, "the repeats are counted")

    def test_a_far_range_needs_no_second_worker_at_the_origin(self):
        self.start(**NO_CREDIT)
        self.film.length = 100 * MB  # more than the sockets' buffers take

        def wait_for_the_first(asked):
            if asked.headers["Range"]:
                self.origin.lock.release()
                wait_until(lambda: self.cache.counter("VBE.vcl1.origin.conn") < 2, "it has closed")
                self.origin.lock.acquire()

        self.film.rule = wait_for_the_first
        self.assert_views(10 * MB, 10 * MB + 100)
        self.assertEqual(self.count("fetches_let_go"), 0)

    def start_page_that_includes_the_film(self):
        nginx = Nginx(self.lab)
        (nginx.root / "page").write_text('<p><esi:include src="/film"/>end')
        vcl = f"""
            backend pages {{ .host = "{HOST}"; .port = "{nginx.port}"; }}
            sub vcl_recv {{ if (req.url == "/page") {{ set req.backend_hint = pages; }} }}
            sub vcl_backend_response {{ set beresp.do_esi = bereq.url == "/page"; }}
        """
        self.cache = self.lab.varnish(
            admit_vcl(drive(**AMPLE)) + vcl, self.origin.port, {"flash": "file,8M"}
        )

    def test_an_include_is_resumed_from_an_origin_that_is_slow_to_answer(self):
        self.start_page_that_includes_the_film()
        self.film.length, self.film.faults = 17 * MB, ["short range"]
        self.film.rule = lambda asked: time.sleep(2.1) if asked.headers["Range"] else "break"
        page = b"<p>" + bytes_of("/film", 0, 0, 17 * MB) + b"end"
        self.assertTrue(view(self.cache.port, "/page").body == page)

    def test_a_page_does_not_wait_long_for_an_include_whose_origin_is_down(self):
        self.start_page_that_includes_the_film()
        self.film.length = MB
        self.film.rule = lambda asked: 503 if asked.headers["Range"] else "break"
        self.assertTrue(view(self.cache.port, "/page").body.endswith(b"end"))
        self.assertLess(len(self.origin.requests), 12)

    def test_a_retry_does_not_revalidate_a_body_that_the_first_try_has_evicted(self):
        self.start(buffer="1MB", **NO_CREDIT)
        self.film.length, self.film.headers = 800_000, {}
        self.assert_views()
        self.order("EXPIRE", Grace="1h")

        def break_once(asked):
            if len(self.origin.requests) == 2:
                asked.version = 1
                return "break"
            return None

        self.film.rule = break_once
        with self.origin.lock:  # until the hit has let go of the old body
            view(self.cache.port, "/film", method="HEAD", Unstreamed="yes")
        wait_until(lambda: len(self.origin.requests) == 3, "the refresh is tried again")
        self.wait_until_no_fetch_is_open()
        self.assert_views(Cached="only")

    def test_a_download_that_cannot_be_resumed_fails_visibly(self):
        self.start(**NO_CREDIT)
        self.film.rule = lambda asked: 403 if asked.headers["Range"] else "break"
        seen = view(self.cache.port, "/film")
        self.assertFalse(seen.whole)
        self.assertTrue(seen.body == bytes_of("/film", 0, 0, LENGTH // 2))
        self.order("PURGE")
        self.assertIn(self.curl("--http2-prior-knowledge", "-so/dev/null").returncode, (18, 92))
        self.assertEqual(self.count("slice_failures"), 2)

    def test_a_vcl_without_the_module_finishes_what_is_cached_in_part(self):
        self.start(**NO_CREDIT)
        self.assert_views(0, MB)
        self.cache.use_vcl("sub vcl_backend_response { set beresp.storage = storage.flash; }")
        self.assert_views(5 * MB, 6 * MB)
        self.film.version += 1
        self.assert_views()


if __name__ == "__main__":
    unittest.main()
