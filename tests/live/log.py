"""The log under a real varnishd: its wear, its file, and what it believes."""

import itertools
import os
import re
import subprocess
import unittest
from unittest import mock

from lab import ADMIT, BUILD, SOURCE, Lab, LabError, admit_vcl, drive, free_port, wait_until
from support.downloads import Download, whole
from support.films import Film, Films, bytes_of, view
from support.rig import thread_named, wait_until_written, write_trace

KB, MB = 1 << 10, 1 << 20
AMPLE = {"rate": "1GB", "max_rate": "10GB"}
GREEDY = "sub vcl_backend_response { admit.admit(place = flash); }"


class LogTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())

    def count(self, name):
        return self.cache.counter(f"ADMIT.flash.{name}")

    def watch_writes(self):
        """Returns a function that ends the watch and gives (offset, length)."""
        writer = thread_named(self.cache, "admit-write")
        path = self.lab.directory / "writes"
        strace = self.lab.spawn(
            ["strace", "-s0", "-etrace=pwrite64", "-o", path, "-p", writer],
            stderr=subprocess.PIPE,
        )
        self.addCleanup(strace.stderr.close)
        if b"attached" not in (said := strace.stderr.readline()):
            self.skipTest(said.decode())

        def end():
            strace.terminate()
            strace.wait()
            calls = re.findall(r", (\d+), (\d+)\) += \1", path.read_text())
            return [(int(offset), int(length)) for length, offset in calls]

        return end

    def test_a_byte_written_is_a_byte_of_wear_and_a_hit_is_few_reads(self):
        trace, size = self.lab.directory / "trace", 48 * MB
        sizes = ["--median-size", "6KB", "--max-size", "100KB"]
        subprocess.check_call([ADMIT, "generate", "-n", "200000", *sizes, "-o", trace])
        with open(trace, "a") as more:
            more.write(f"999999 999999999 {MB}\n")
        line = drive(policy="pannier", buffer="8MB", **AMPLE)
        self.cache = self.lab.varnish(
            admit_vcl(line), self.lab.origin(trace).port, {"flash": f"file,{size}"}
        )
        end_watch = self.watch_writes()
        replay = self.lab.start_replay(self.cache.port, "--quiet", "--verify", trace)
        for lap in range(1, 7):
            wait_until(lambda: self.count("laps") >= lap, f"lap {lap} is over")
        replay.interrupt()
        self.assertEqual(replay.report()["broken"], 0)
        wait_until_written(self.cache)
        writes = end_watch()

        self.assertEqual(sum(n for _, n in writes), self.count("store_write_bytes"))
        self.assertGreater(self.count("carried_bytes"), size / 2)
        self.assertEqual({(at | n) % (64 * KB) for at, n in writes}, {0})
        in_full_store = writes[len(writes) // 5 :]
        mean_bytes = sum(n for _, n in in_full_store) / len(in_full_store)
        amplification = subprocess.check_output(
            [BUILD / "tests/support/wear_of_writes", str(size), "0.07"],
            input="".join(f"{at} {n}\n" for at, n in writes),
            text=True,
        )
        print(f"mean write {mean_bytes / KB:.0f} KB, amplification {amplification}")
        self.assertGreaterEqual(mean_bytes, 512 * KB)
        self.assertLessEqual(float(amplification), 1.1)

        body = self.cache.get("/999999999").body
        wait_until_written(self.cache)
        reads = self.count("read_ahead_looks")
        self.assertTrue(self.cache.get("/999999999").body == body)
        wait_until(lambda: self.count("read_ahead_looks") > reads, "the reads show")
        self.assertLessEqual(self.count("read_ahead_looks") - reads, 6)

    def test_an_empty_store_of_8_tb_is_not_read(self):
        disk = self.lab.directory / "large_disk.so"
        source = SOURCE / "tests/support/large_disk.c"
        subprocess.check_call(["cc", "-shared", "-fpic", "-I", BUILD, "-o", disk, source])
        origin = self.lab.origin(write_trace(self.lab.directory / "t", [(0, 1, MB)]))
        with mock.patch.dict(os.environ, LD_PRELOAD=str(disk)):
            self.cache = self.lab.varnish(
                admit_vcl(drive(**AMPLE)), origin.port, {"flash": "file,8T"}
            )
        self.cache.get("/1")
        self.assertEqual(self.count("admitted"), 1)
        self.cache.cli("stop")
        self.cache.start_child()
        wait_until(lambda: self.cache.counters().get("ADMIT.flash.recovered_bodies"), "it is found")
        self.assertLess(self.cache.read_bytes(), 64 * MB)

    def test_a_second_varnishd_on_the_file_fails_and_names_the_first(self):
        vcl = admit_vcl(drive(**AMPLE))
        first = self.lab.varnish(vcl, free_port(), {"flash": "file,8M"})
        storage = ["-s", f"flash=file,{first.directory}/flash.bin,8M"]
        second = self.lab.varnish("", free_port(), arguments=storage)
        with self.assertRaisesRegex(LabError, f"process {first.child_pid()} .*{first.workdir}"):
            second.use_vcl(vcl)
        first.stop()
        second.use_vcl(vcl)

    def test_a_cached_body_does_not_pass_for_a_store(self):
        """The same bytes as a real store's, as stock Varnish might leave them."""
        origin = self.lab.origin(write_trace(self.lab.directory / "t", [(0, 1, MB)]))
        vcl = admit_vcl(drive(revalidate=True, **AMPLE))
        real = self.lab.varnish(vcl, origin.port, {"flash": "file,8M"})
        real.get("/1")
        real.stop()
        self.cache = self.lab.varnish("", origin.port, {"flash": "file,8M"})
        self.cache.cli("stop")
        with open(self.cache.directory / "flash.bin", "r+b") as file:
            file.write((real.directory / "flash.bin").read_bytes())
        self.cache.use_vcl(vcl)
        self.cache.start_child()
        self.cache.get("/1")
        self.assertIn("starting a new account", self.cache.log())
        self.assertEqual((self.count("revalidated"), self.count("refreshed")), (0, 0))

    def test_variants_whose_short_hashes_collide_keep_their_own_slices(self):
        users = {"user10536": 0, "user29791": 1}  # XXH3's low 32 bits are equal
        origin = Films(self.lab)
        headers = {"Accept-Ranges": "bytes", "Vary": "User"}
        headers["Last-Modified"] = "Thu, 01 Jan 2015 00:00:00 GMT"

        def choose_version(handler):
            handler.version = users[handler.headers["User"]]

        origin.films["/f"] = Film(4 * MB, etag="", headers=headers, rule=choose_version)
        line = drive(revalidate=True, slice="1MB", slice_above="1MB", **AMPLE)
        self.cache = self.lab.varnish(
            admit_vcl(line, before=GREEDY), origin.port, {"flash": "file,32M"}
        )
        for user, version in users.items():
            body = view(self.cache.port, "/f", User=user).body
            self.assertTrue(body == bytes_of("/f", version, 0, 4 * MB), user)
            wait_until(lambda: self.count("store_write_bytes") > 4 * MB, "it is written")
            self.cache.cli("stop")
            self.cache.start_child()

    def test_a_full_stock_cache_is_evicted_only_as_the_head_comes(self):
        rows = [(key, key, 100 * KB) for key in range(1000)]
        origin = self.lab.origin(write_trace(self.lab.directory / "t", rows))
        self.cache = self.lab.varnish("", origin.port, {"flash": "file,32M"})
        bodies = {key: self.cache.get(f"/{key}").body for key in range(500)}
        self.cache.use_vcl(admit_vcl(drive(**AMPLE)))
        for key in range(500, 540):
            bodies[key] = self.cache.get(f"/{key}").body
        wait_until_written(self.cache)
        self.assertEqual(self.count("no_room"), 0)
        self.assertGreater(self.count("store_write_bytes"), 4000 * KB)
        hits = 0
        for key in reversed(range(200, 540)):
            response = self.cache.get(f"/{key}")
            self.assertTrue(response.body == bodies[key], key)
            hits += response.hit
        self.assertGreater(hits, 200)

    def test_the_head_steps_over_a_download_of_the_stock_cache(self):
        origin = Films(self.lab)
        origin.films = {f"/{key}": Film(100 * KB) for key in range(500)}
        origin.films["/film"] = Film(10 * MB)
        self.cache = self.lab.varnish("", origin.port, {"flash": "file,32M"})
        view(self.cache.port, "/film", Host="a")
        download = Download(self.lab, self.cache.port, "/film")
        download.read(1)
        for key in range(400):
            self.cache.get(f"/{key}")
        self.cache.use_vcl(admit_vcl(drive(**AMPLE)))
        fresh_keys = itertools.count(1000)

        def writes_a_lap():
            path = f"/{next(fresh_keys)}"
            origin.films[path] = Film(500 * KB)
            self.cache.get(path)
            return self.count("store_write_bytes") > 32 * MB

        wait_until(writes_a_lap, "the log has gone round")
        self.assertEqual(download.finish(), whole(bytes_of("/film", 0, 0, 10 * MB)))

    def test_bodies_that_keep_changing_push_nothing_out_of_a_store_with_room(self):
        origin = Films(self.lab)
        quiet = [f"/{key}" for key in range(100)]
        origin.films = {path: Film(50 * KB) for path in quiet}
        news = {f"/news{key}": Film(500 * KB) for key in range(8)}
        origin.films.update(news)
        refresh = 'sub vcl_recv { if (req.method == "PURGE") { return (purge); } }'
        vcl = admit_vcl(drive(buffer="4MB", **AMPLE), before=refresh)
        self.cache = self.lab.varnish(vcl, origin.port, {"flash": "file,16M"})
        for path in quiet:
            self.cache.get(path)
        while self.count("laps") < 5:
            for path, film in news.items():
                film.version += 1
                view(self.cache.port, path, method="PURGE")
                view(self.cache.port, path)
        self.assertEqual([path for path in quiet if not self.cache.get(path).hit], [])


if __name__ == "__main__":
    unittest.main()
