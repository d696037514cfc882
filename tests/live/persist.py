"""With persist, what a clean stop keeps, and when it must keep nothing."""

import concurrent.futures
import json
import os
import shutil
import signal
import socket
import struct
import subprocess
import time
import unittest

from lab import ADMIT, HOST, PATIENCE_SECONDS, SOURCE, Lab
from lab import admit_vcl, drive, free_port, request, wait_until
from support.films import MEGABYTE, Film, Films, bytes_of, view
from support.rig import TOLERANCE, Line, thread_paused, wait_until_written, write_trace

STORE = {"flash": "file,32M"}
AMPLE = {"rate": "100MB", "persist": True}
TICKET = "user.admit.ticket"
NO_LIST, DAMAGED, OTHER_RELEASE, TOO_LATE = 2, 3, 4, 5

VCL = """
    import xkey;
    sub vcl_recv {
        if (req.method == "PURGE") { return (purge); }
        if (req.method == "XKEY") { return (synth(200 + xkey.purge("all"))); }
    }
    sub vcl_backend_response { set beresp.http.xkey = "all"; }
    sub vcl_deliver { set resp.http.Storage = obj.storage; }
"""
SITE = "sub vcl_deliver { set resp.http.Storage = obj.storage; }"
ONLY_CACHED = "sub vcl_miss { if (req.http.Cached) { return (synth(504)); } }"


class PersistTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())

    def start(self, *arguments, **keywords):
        self.start_empty(*arguments, **keywords)
        self.lab.replay(self.cache.port, "--quiet", self.trace)

    def start_empty(self, objects=10, body_bytes=5000, stores=STORE, init=None, before=""):
        rows = [(key, key, body_bytes) for key in range(objects)]
        self.trace = write_trace(self.lab.directory / "trace", rows)
        self.origin = self.lab.origin(self.trace)
        init = init or [drive(name, **AMPLE) for name in stores]
        self.vcl = admit_vcl(*init, before=before + ONLY_CACHED + VCL)
        self.cache = self.lab.varnish(self.vcl, self.origin.port, stores, port=free_port())
        self.file = self.cache.directory / "flash.bin"

    def count(self, name):
        return self.cache.counter(f"ADMIT.flash.{name}")

    def cached(self, keys=range(10)):
        """The bodies of those that are on a drive, with no word to the origin."""
        responses = {key: self.cache.get(f"/{key}", {"Cached": "only"}) for key in keys}
        return {
            key: response.body
            for key, response in responses.items()
            if response.status == 200 and response.headers["Storage"] != "storage.Transient"
        }

    def assert_none_is_back(self, outcome, words):
        self.cache.start_child()
        self.assertEqual(self.cached(), {})
        self.assertEqual((self.count("restart"), self.count("restored")), (outcome, 0))
        self.assertIn(words, self.cache.log())
        status = subprocess.check_output([ADMIT, "status", "--json", "-n", self.cache.workdir])
        self.assertIn(words, json.loads(status)["drives"][0]["not_restored_because"])

    def edit_ticket(self, offset, layout, change):
        ticket = bytearray(os.getxattr(self.file, TICKET))
        (old,) = struct.unpack_from(layout, ticket, offset)
        struct.pack_into(layout, ticket, offset, change(old))
        os.setxattr(self.file, TICKET, ticket)
        (self.cache.directory / "flash.ledger.ticket").write_bytes(ticket)

    def test_a_full_store_of_small_objects_is_served_with_the_origin_down(self):
        init = [drive(buffer="1MB", policy="pannier", **AMPLE)]
        self.start(5000, 3000, {"flash": "file,8M"}, init)
        wait_until_written(self.cache)
        before = self.cached(range(5000))
        self.assertGreater(self.count("laps"), 0)
        self.assertGreater(len(before), 2000)
        self.origin.stop()
        self.cache.cli("stop")
        self.cache.start_child()
        after = self.cached(before)
        self.assertTrue(all(before[key] == body for key, body in after.items()))
        self.assertGreaterEqual(len(after), 0.99 * len(before))

    def test_objects_that_filled_their_memory_fit_it_again(self):
        self.start(4000, 600, init=[drive(buffer="1MB", object_memory="4MB", **AMPLE)])
        wait_until_written(self.cache)
        self.assertGreater(self.count("evicted_for_memory"), 0)
        before = self.cached(range(4000))
        self.cache.cli("stop")
        self.cache.start_child()
        self.assertGreaterEqual(len(self.cached(before)), 0.99 * len(before))

    def test_the_list_is_paid_for_when_all_credit_has_been_spent(self):
        line = Line(rate=1000, burst_seconds=3000)
        greedy = "sub vcl_backend_response { admit.admit(place = flash); }"
        self.start(1500, 3000, init=[line.drive(persist=True)], before=Line.VCL + greedy)
        line.attach(self.cache)
        self.assertGreater(self.count("rejected_budget"), 100)
        before = self.cached(range(1500))
        self.cache.cli("stop")
        self.cache.start_child()
        self.assertEqual(self.cached(before), before)
        self.assertGreater(len(before), 300)
        self.assertLessEqual(self.count("written_bytes"), line.bytes_now() * (1 + TOLERANCE))

    def test_sigterm_keeps_two_drives_and_xkey_finds_what_is_back(self):
        self.start(stores=STORE | {"second": "file,32M"})
        before = self.cached()
        pid = self.cache.child_pid()
        os.kill(pid, signal.SIGTERM)
        wait_until(lambda: self.cache.log().count("are back from a clean stop") == 2, "it is back")
        self.cache.cli("status")
        self.assertEqual((len(before), self.cached()), (10, before))
        self.assertEqual(request(self.cache.port, "/", method="XKEY").status, 210)
        self.assertEqual(self.cached(), {})

    def test_slices_come_back(self):
        origin = Films(self.lab)
        origin.films["/film"] = Film(20 * MEGABYTE + 7)
        vcl = admit_vcl(drive(slice_above="2MB", **AMPLE))
        self.cache = self.lab.varnish(vcl, origin.port, STORE)
        whole = view(self.cache.port, "/film").body
        wait_until(lambda: self.count("store_write_bytes") > 20 * MEGABYTE, "it is written")
        self.cache.cli("stop")
        origin.requests.clear()
        self.cache.start_child()
        self.assertTrue(view(self.cache.port, "/film").body == whole)
        part = view(self.cache.port, "/film", 5_000_000, 7_000_000).body
        self.assertTrue(part == bytes_of("/film", 0, 5_000_000, 7_000_000))
        self.assertEqual((origin.requests, self.count("sliced")), ([], 0))

    def test_a_list_is_used_once_also_if_the_file_is_copied_back(self):
        self.start()
        self.cache.cli("stop")
        copy = shutil.copy2(self.file, self.lab.directory)
        self.cache.start_child()
        self.assertEqual(len(self.cached()), 10)
        self.cache.cli("param.set auto_restart off")
        os.kill(self.cache.child_pid(), signal.SIGKILL)
        wait_until(lambda: "stopped" in self.cache.cli("status"), "it has crashed")
        shutil.copy2(copy, self.file)
        self.assert_none_is_back(NO_LIST, "it crashed")

    def test_another_instance_uses_the_list_up(self):
        self.start()
        self.cache.cli("stop")
        storage = ["-s", f"flash=file,{self.file},32M"]
        self.lab.varnish(admit_vcl(drive(rate="1MB")), self.origin.port, arguments=storage).stop()
        self.assert_none_is_back(NO_LIST, "left no list")

    def test_a_drive_that_sat_out_a_run_keeps_nothing(self):
        self.start(stores=STORE | {"second": "file,32M"})
        self.cache.cli("stop")
        only_second = self.cache.use_vcl(admit_vcl(drive("second", **AMPLE)))
        self.cache.cli("vcl.discard vcl1")
        self.cache.start_child()
        self.cache.cli("stop")
        self.cache.use_vcl(self.vcl)
        self.cache.cli(f"vcl.discard {only_second}")
        self.cache.start_child()
        self.assertEqual((self.count("restart"), self.count("restored")), (NO_LIST, 0))

    def test_a_damaged_list_keeps_nothing(self):
        self.start()
        self.cache.cli("stop")
        with open(self.file, "r+b") as file:
            file.seek(file.read().rindex(b"\x28\xb5\x2f\xfd") + 20)  # zstd's magic
            file.write(b"damage")
        self.assert_none_is_back(DAMAGED, "is damaged")
        self.cache.get("/1")
        self.assertEqual(self.count("refreshed"), 1)

    def test_the_example_of_a_list_opens_whole(self):
        """It has three objects of admit origin, with a ttl of 50 years."""
        self.start(3, stores={"flash": "file,1M"})
        bodies = self.cached(range(3))
        self.cache.stop()
        if struct.unpack_from("I", os.getxattr(self.file, TICKET), 4) != (701,):
            self.skipTest("the example of a list is from Varnish 7.1")
        self.file.write_bytes((SOURCE / "tests/data/listed.store").read_bytes())
        for value in ("secret", "ticket"):
            example = (SOURCE / f"tests/data/listed.{value}").read_bytes()
            os.setxattr(self.file, f"user.admit.{value}", example)
        storage = ["-s", f"flash=file,{self.file},1M"]
        self.cache = self.lab.varnish(self.vcl, free_port(), arguments=storage)
        back = {key: self.cache.get(f"/{key}", {"Host": "a"}).body for key in range(3)}
        self.assertEqual(back, bodies)

    def test_another_release_keeps_nothing(self):
        self.start()
        self.cache.cli("stop")
        self.edit_ticket(4, "I", lambda release: release + 1)
        self.assert_none_is_back(OTHER_RELEASE, "another release")

    def test_a_vcl_that_is_loaded_later_gets_nothing_back(self):
        self.start()
        self.cache.cli("stop")
        self.cache.use_vcl("")
        self.cache.cli("vcl.discard vcl1")
        self.cache.start_child()
        self.cache.use_vcl(self.vcl)
        self.assertEqual(self.cached(), {})
        wait_until(lambda: self.cache.counters().get("ADMIT.flash.restart"), "it is in use")
        self.assertEqual(self.count("restart"), TOO_LATE)

    def restart_with_label(self, root):
        """In a new varnishd, whose VCLs have other names than the last one's."""
        self.cache.use_vcl(site := self.vcl.replace("${dir}", str(self.cache.directory)))
        self.cache.get("/0")
        self.cache.stop()

        def load_site(cache):
            cache.cli(f"vcl.label site {cache.load_vcl(site.replace(VCL, SITE))}")

        self.cache = self.lab.varnish(
            root + VCL + "sub vcl_recv { return (vcl(site)); }",
            self.origin.port,
            port=self.cache.port,
            arguments=["-s", f"flash=file,{self.file},32M"],
            before_vcl=load_site,
        )

    def test_a_labelled_vcl_gets_its_objects_back_once_xkey_is_loaded(self):
        self.start()
        self.restart_with_label("import admit;")
        self.assertEqual(len(self.cached()), 10)
        self.assertEqual(request(self.cache.port, "/", method="XKEY").status, 210)

    def test_a_labelled_vcl_gets_its_ram_tier_back(self):
        stores = STORE | {"own": "file,32M", "ram": "malloc,8M"}
        on_flash = "sub vcl_backend_response { set beresp.storage = storage.flash; }"
        self.start(stores=stores, init=[drive(**AMPLE)], before=on_flash)
        tier = "admit.ram(storage.ram, size = 8MB);"
        site = self.cache.load_vcl(admit_vcl(drive(**AMPLE), tier, before=ONLY_CACHED + SITE))
        self.cache.cli(f"vcl.label site {site}")
        to_site = "sub vcl_recv { return (vcl(site)); }"
        self.cache.use_vcl(admit_vcl(drive("own", rate="100MB"), before=to_site))
        self.assertEqual(len(self.cached()), 10)
        self.assertEqual(self.cache.counter("ADMIT_MEMORY.ram_limit_bytes"), 8 << 20)
        self.cache.cli("stop")
        self.cache.start_child()
        self.assertEqual(len(self.cached()), 10)
        self.assertEqual(self.cache.counter("ADMIT_MEMORY.ram_limit_bytes"), 8 << 20)

    def test_nothing_comes_back_that_xkey_would_not_find(self):
        self.start()
        self.restart_with_label("")
        self.assertEqual(self.cached(), {})
        wait_until(lambda: "xkey would not find" in self.cache.log(), "it says why")

    def test_a_page_that_a_newer_answer_hides_does_not_come_back(self):
        forced = """
            sub vcl_recv { if (req.http.Answer) { set req.hash_always_miss = true; } }
            sub vcl_backend_response {
                if (bereq.http.Answer == "private") { set beresp.uncacheable = true; }
                if (bereq.http.Answer == "pass") { return (pass(1h)); }
                if (bereq.http.Answer == "error") { set beresp.status = 503; }
                if (bereq.http.Answer == "elsewhere") {
                    set beresp.storage = storage.Transient;
                    return (deliver);
                }
            }
        """
        self.start(before=forced)
        for key, answer in enumerate(("private", "pass", "error", "elsewhere")):
            self.cache.get(f"/{key}", {"Answer": answer})
        self.cache.cli("stop")
        self.cache.start_child()
        self.assertEqual(list(self.cached()), list(range(4, 10)))

    def test_large_headers_have_their_space_and_credit_too(self):
        line = Line(rate=1000, burst_seconds=6000)
        tags = "+ std.random(0, 1000000000)" * 100
        greedy = f"""
            import std;
            sub vcl_backend_response {{
                set beresp.http.Tags = "" {tags};
                admit.admit(place = flash);
            }}
        """
        self.start_empty(2500, 3000, init=[line.drive(persist=True)], before=Line.VCL + greedy)
        # A burst may spend all credit before any thread has had its turn.
        with thread_paused(self.cache, "admit-house"):
            self.lab.replay(self.cache.port, "--quiet", self.trace)
        wait_until(lambda: self.count("rejected_budget") > 100, "the credit is spent")
        before = self.cached(range(2500))
        self.cache.cli("stop")
        self.cache.start_child()
        self.assertGreater(len(before), 300)
        self.assertEqual(self.cached(before), before)

    def test_a_header_that_changes_at_each_refresh_leaves_the_list_its_credit(self):
        line = Line(rate=1000, burst_seconds=3000)
        changing = """
            import std;
            sub vcl_recv { set req.hash_always_miss = !req.http.Cached; }
            sub vcl_backend_response {
                set beresp.http.ETag = {""same""};
                set beresp.http.Request-Id = "%s" + std.random(0, 1000000000);
                admit.admit(place = flash);
            }
        """ % ("x" * 400)
        self.start(1000, 1000, init=[line.drive(persist=True)], before=Line.VCL + changing)
        for _ in range(10):
            self.lab.replay(self.cache.port, "--quiet", self.trace)
        before = self.cached(range(1000))
        self.cache.cli("stop")
        self.cache.start_child()
        self.assertGreater(len(before), 300)
        self.assertEqual(self.cached(before), before)

    def test_a_clock_that_has_gone_back_makes_nothing_fresher(self):
        self.start()
        self.cache.cli("stop")
        # As if the objects had been fetched, and Varnish stopped, 1000 s later.
        self.edit_ticket(120, "d", lambda stopped_at: stopped_at + 1000)
        self.cache.start_child()
        self.assertGreaterEqual(int(self.cache.get("/1").headers["Age"]), 1000)

    def test_a_fetch_that_the_stop_cuts_off_is_not_kept(self):
        """With no length, the end of the connection looks like the end of the body."""
        origin = Films(self.lab)
        paths = [f"/{n}" for n in range(10)]
        for path in paths:
            origin.films[path] = Film(20_000, rule=lambda _: "no length, stall")
        origin.films["/queued"] = Film(1000)
        self.cache = self.lab.varnish(admit_vcl(drive(**AMPLE)), origin.port, STORE)
        for path in paths:
            request(self.cache.port, path, method="HEAD")
        self.cache.get("/queued")
        self.cache.cli("stop")
        for path in paths:
            origin.films[path].rule = None
        self.cache.start_child()
        self.assertEqual([len(self.cache.get(path).body) for path in paths], [20_000] * 10)

    def test_a_ban_that_the_stop_refuses_is_not_acknowledged(self):
        """Varnish refuses bans, then waits for the ban lurker, and only then tells the module."""
        gate = self.enterContext(socket.create_server((HOST, 0)))
        gate.settimeout(PATIENCE_SECONDS)
        late_bans = """
            import vtc;
            sub ban_late {
                vtc.barrier_sync("%s:%d");
                ban("obj.status == 200");
            }
            sub vcl_recv {
                if (req.http.Way ~ "synth|elsewhere|pipe") { call ban_late; }
                if (req.http.Way == "synth") { return (synth(200)); }
                if (req.http.Way == "pipe") { return (pipe); }
            }
            sub vcl_backend_response {
                if (bereq.url == "/1") {
                    set beresp.storage = storage.other;
                    return (deliver);
                }
            }
            sub vcl_deliver {
                if (req.http.Way == "deliver") { call ban_late; }
            }
        """ % gate.getsockname()
        self.start(10, 5000, STORE | {"other": "malloc,8M"}, [drive(**AMPLE)], late_bans)
        for setting in ("age 0", "batch 1", "sleep 0.5"):
            self.cache.cli(f"param.set ban_lurker_{setting}")
        ways = {"synth": "/0", "elsewhere": "/1", "deliver": "/2", "pipe": "/3"}
        with concurrent.futures.ThreadPoolExecutor(len(ways) + 1) as pool:
            answers = {way: pool.submit(self.cache.get, ways[way], {"Way": way}) for way in ways}
            waiting = [gate.accept()[0] for _ in ways]
            self.cache.cli("ban obj.status == 500")
            time.sleep(0.3)  # for the lurker to begin
            pool.submit(self.cache.cli, "stop")
            time.sleep(0.5)
            for connection in waiting:
                connection.close()
        self.cache.start_child()
        # A ban that came in time after all may be acknowledged.
        if self.cached([9]):
            self.assertEqual([way for way in ways if not answers[way].exception()], [])

    def test_a_purge_holds_though_the_origin_keeps_its_etag(self):
        origin = Films(self.lab)
        lengths = {"/whole": 5000, "/sliced": 5 * MEGABYTE}
        vcl = admit_vcl(drive(slice_above="2MB", **AMPLE), before=VCL)
        self.cache = self.lab.varnish(vcl, origin.port, STORE)
        for path, length in lengths.items():
            origin.films[path] = Film(length, etag='"always"')
            self.cache.get(path)
        wait_until_written(self.cache)
        for path in lengths:
            origin.films[path].version = 1
            request(self.cache.port, path, method="PURGE")
        self.cache.cli("stop")
        self.cache.start_child()
        for path, length in lengths.items():
            with self.subTest(path):
                self.assertTrue(self.cache.get(path).body == bytes_of(path, 1, 0, length))

    def test_a_child_without_the_module_uses_the_list_up(self):
        self.start()
        self.cache.cli("stop")
        stock = self.cache.use_vcl(VCL)
        self.cache.cli("vcl.discard vcl1")
        self.cache.start_child()
        self.assertEqual(request(self.cache.port, "/1", method="PURGE").status, 200)
        self.cache.cli("stop")
        self.cache.use_vcl(self.vcl)
        self.cache.cli(f"vcl.discard {stock}")
        self.assert_none_is_back(NO_LIST, "left no list")

    def test_a_new_varnishd_has_the_list_unless_a_stock_one_came_between(self):
        def run(vcl):
            self.cache.stop()
            storage = ["-s", f"flash=file,{self.file},32M"]
            self.cache = self.lab.varnish(
                vcl, self.origin.port, port=self.cache.port, arguments=storage
            )

        # So many that the little which stock Varnish writes spares the later ones.
        self.start(600)
        vcl = self.vcl.replace("${dir}", str(self.cache.directory))
        run(vcl)
        self.assertIn(500, self.cached([500]))
        run(VCL)
        self.cache.get("/0")
        self.assertEqual(request(self.cache.port, "/500", method="PURGE").status, 200)
        run(vcl)
        self.assertEqual((self.cached([500]), self.count("restart")), ({}, NO_LIST))


if __name__ == "__main__":
    unittest.main()
