"""admit record, against stock Varnish and beside the module."""

import csv
import http.server
import os
import random
import re
import select
import signal
import socket
import subprocess
import time
import unittest

from lab import ADMIT, HOST, Lab, admit_vcl, drive, request, wait_until
from support.films import MEGABYTE, Film, Films, view
from support.site import Server

# As in admit-origin(1).
EXACT_LIFETIMES = """
import std;
sub vcl_backend_response {
    set beresp.ttl = std.duration(beresp.http.Admit-TTL, beresp.ttl);
    set beresp.grace = std.duration(beresp.http.Admit-Grace, beresp.grace);
    set beresp.keep = std.duration(beresp.http.Admit-Keep, beresp.keep);
}
"""

SITE_VCL = """
sub vcl_recv {
    set req.url = regsub(req.url, "[?]utm=.*", "");
    if (req.url == "/synth") { return (synth(200)); }
    if (req.http.Pass) { return (pass); }
    if (req.http.Purge) { return (purge); }
    if (req.http.Refresh) { set req.hash_always_miss = true; }
}
sub vcl_hash {
    if (req.http.Tenant) { hash_data(req.http.Tenant); }
    if (req.url ~ "^/shared") {
        hash_data("/shared");
        return (lookup);
    }
}
sub vcl_backend_response {
    set beresp.grace = 1h;
    set beresp.keep = 2h;
    set beresp.do_esi = bereq.url == "/page";
    set beresp.do_gzip = bereq.url == "/packed";
    if (bereq.url == "/hit-for-pass") { return (pass(1h)); }
    if (bereq.url == "/retry" && bereq.retries == 0) {
        set bereq.url = "/plain";
        return (retry);
    }
    if (bereq.http.Abandon) { return (abandon); }
    if (bereq.http.Stale) { set beresp.ttl = 0.001s; }
}
sub vcl_deliver {
    unset resp.http.Vary;
    if (!req.http.If-None-Match) { unset resp.http.ETag; }
    if (req.url == "/restart") {
        set req.url = "/plain";
        return (restart);
    }
}
"""

# Varnish 9 does not stop while an idle worker holds on to a VCL.
PARAMETERS = {"vsl_space": "32M", "debug": "+vclrel"}

TEXT = random.Random(1).randbytes(20000).hex().encode()
PAGE = b'<p><esi:include src="/plain"/><esi:include src="/chunked"/></p>'
LARGE = bytes(32 << 20)


class Site(http.server.BaseHTTPRequestHandler):
    """A request's Send-NAME headers come back as NAME."""

    protocol_version = "HTTP/1.1"

    def do_GET(self):
        body = {"/page": PAGE, "/large": LARGE, "/retry": b""}.get(self.path, TEXT)
        body += b"x" * int(self.headers.get("Longer", 0))
        headers = {"Cache-Control": "max-age=300"} | {
            name[5:]: value
            for name, value in self.headers.items()
            if name.startswith("Send-")
        }
        if self.path == "/down":
            self.close_connection = True
            return
        if self.headers.get("If-None-Match", "none") == headers.get("ETag"):
            status, body = 304, b""
        elif self.headers["Range"] == "bytes=10-19":
            headers["Content-Range"] = f"bytes 10-19/{len(body)}"
            status, body = 206, body[10:20]
        else:
            status = 200
        if self.path == "/chunked":
            headers["Transfer-Encoding"] = "chunked"
            body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        elif status != 304:
            headers["Content-Length"] = len(body)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


def parse(text):
    first, *lines = text.splitlines()
    assert first == "# admit-trace 1", first
    return list(csv.DictReader(lines, delimiter="\t"))


def column(rows, *names):
    return [" ".join(row[name] for name in names) for row in rows]


def pattern(rows, name):
    """The column's values as letters, in the order of their first use."""
    letters = {}
    return "".join(
        letters.setdefault(row[name], chr(ord("a") + len(letters))) for row in rows
    )


class Case(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())

    def start(self, name="trace"):
        self.output = self.lab.directory / name
        self.recorder = self.lab.spawn(
            [ADMIT, "record", "-n", self.cache.workdir, "-o", self.output],
            stderr=subprocess.PIPE,
            bufsize=0,
        )
        self.addCleanup(self.recorder.stderr.close)
        self.await_note("recording until")

    def await_note(self, words):
        line = ""
        while words not in line:
            self.assertTrue(select.select([self.recorder.stderr], [], [], 60)[0],
                            f"it does not say '{words}'")
            line = self.recorder.stderr.readline().decode()
            self.assertTrue(line, f"it ended without saying '{words}'")

    def settle(self):
        """A client has its answer before the transaction is in the log."""

        def all_ended():
            log = subprocess.check_output(
                ["varnishlog", "-n", self.cache.workdir, "-d", "-g", "raw",
                 "-i", "Link,Begin,End"], text=True)
            begun = re.findall(r"Link +. (?:be)?req (\d+)", log)
            return set(begun) <= set(re.findall(r"(\d+) End", log))

        wait_until(all_ended, "all transactions are logged")

    def stop(self):
        self.settle()
        self.recorder.send_signal(signal.SIGINT)
        self.notes = self.recorder.stderr.read().decode()
        self.assertEqual(self.recorder.wait(), 0, self.notes)

    def rows(self):
        self.stop()
        return parse(self.output.read_text())


class GeneratedTraffic(Case):
    def replay(self, flags, *origin_flags):
        trace = self.lab.directory / "generated"
        subprocess.run([ADMIT, "generate", "-o", trace, *flags.split()], check=True)
        self.origin = self.lab.origin(*origin_flags, trace)
        self.cache = self.lab.varnish(
            EXACT_LIFETIMES, self.origin.port, parameters=PARAMETERS
        )
        self.start()
        report = self.lab.replay(
            self.cache.port, "--quiet", "--verify", "--connections", 1,
            *origin_flags, trace)
        self.assertEqual(report["broken"], 0)
        generated, recorded = parse(trace.read_text()), self.rows()
        self.assertNotIn("WARNING", self.notes)
        self.assertTrue(pattern(recorded, "id") == pattern(generated, "id"))
        names = "size offset length passed validator".split()
        self.assertEqual(column(recorded, *names), column(generated, *names))
        return generated, recorded

    def test_viewers_ranges_are_recorded(self):
        self.replay("--viewers -n 200 --median-size 1MB --range-size 50KB")

    def test_ttls_passes_and_changes_are_recorded(self):
        generated, recorded = self.replay(
            "-n 1500 --objects 40 --drift 0 --duration 40s --max-size 64KB "
            "--ttl 10s:0.6,1h:0.3,pass:0.1 --grace 0 --keep 10m "
            "--changing 0.5 --change-every 10s",
            "--speedup", 10,
        )
        lifetimes = {"10 0 600": "1 0 60", "3600 0 600": "360 0 60", "- - -": "- - -"}
        self.assertEqual(
            column(recorded, "ttl", "grace", "keep"),
            [lifetimes[text] for text in column(generated, "ttl", "grace", "keep")],
        )

        # A cache sees a change when it next fetches the object.
        current, bodies = {}, 0
        for made, seen in zip(generated, recorded):
            now = made["version"], seen["version"]
            before = current.setdefault(made["id"], (None, None))
            if now[1] != before[1]:
                self.assertNotEqual(now[0], before[0])
                current[made["id"]] = now
            bodies += now[1] != before[1] or made["passed"] == "1"
        stats = self.origin.stats()
        self.assertEqual(bodies, stats["requests"] - stats["not_modified"])
        self.assertGreater(stats["not_modified"], 0)
        cached = [row for row in recorded if row["passed"] == "0"]
        self.assertGreater(
            len(set(column(cached, "id", "version"))), len(set(column(cached, "id")))
        )


class WithTheModule(Case):
    def test_a_fetch_of_slices_is_not_taken_for_the_object(self):
        origin, length = Films(self.lab), 40 * MEGABYTE
        origin.films["/film"] = Film(length)
        vcl = admit_vcl(drive(rate=1, burst=1))
        self.cache = self.lab.varnish(vcl, origin.port, {"flash": "file,64M"}, PARAMETERS)
        self.start()
        offsets = [number * MEGABYTE for number in (20, 0, 35, 20)]
        for offset in offsets:
            view(self.cache.port, "/film", offset, offset + 100)
        self.assertEqual(
            sorted(column(self.rows(), "size", "offset", "length", "ttl")),
            sorted(f"{length} {offset} 100 86400" for offset in offsets),
        )
        self.assertGreater(len(origin.ranges("/film")), 1)


class Requests(Case):
    def setUp(self):
        super().setUp()
        site = Server(self.lab, Site)
        self.cache = self.lab.varnish(
            SITE_VCL, site.port, parameters=PARAMETERS | {"vsl_space": "1M"}
        )

    def get(self, path, method="GET", **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return request(self.cache.port, path, {"Host": "a.example"} | named, method)

    def ask_in_every_way(self, path):
        response = self.get(path, If_None_Match='"1"', Send_ETag='"1"')
        self.assertEqual(response.status, 304)
        self.settle()
        self.get(path, "HEAD")
        self.get(path, Range="bytes=-100", Accept_Encoding="gzip")
        self.get(path)

    def test_the_size_is_the_stored_one_however_it_is_delivered(self):
        paths = ("/plain", "/chunked", "/packed")
        self.start()
        for path in paths:
            self.ask_in_every_way(path)
        rows = self.rows()
        packed = len(self.get("/packed", Accept_Encoding="gzip").body)
        self.assertLess(packed, len(TEXT))
        self.assertEqual(
            column(rows, "size"), [str(n) for n in [len(TEXT)] * 8 + [packed] * 4]
        )
        self.assertEqual(column(rows[:4], "offset", "length"),
                         ["0 0", "0 0", "39900 100", "0 0"])
        self.assertEqual(pattern(rows, "id"), "aaaabbbbcccc")
        self.assertEqual(set(column(rows, "ttl", "grace", "keep", "validator")),
                         {"300 3600 7200 1"})
        self.assertEqual(pattern(rows, "version"), "a" * 12)

    def test_objects_cached_earlier_are_known_from_their_hits(self):
        for path in ("/plain", "/chunked", "/packed"):
            self.get(path, Send_ETag='"1"')
        self.get("/chunked", Host="b.example", Send_ETag='"1"')
        packed = len(self.get("/packed", Accept_Encoding="gzip").body)
        self.settle()
        self.start()
        for path in ("/plain", "/chunked", "/packed"):
            self.get(path, If_None_Match='"1"')
            self.get(path)
        self.get("/chunked", Host="b.example", If_None_Match='"1"')
        rows = self.rows()
        self.assertEqual(
            column(rows, "size", "ttl", "grace", "keep"),
            [f"{n} 300 3600 7200" for n in [len(TEXT)] * 4 + [packed] * 2],
        )
        self.assertIn("6 have a ttl worked out from Age", self.notes)
        self.assertIn("1 more are left out", self.notes)

    def test_an_aborted_download_has_the_whole_size(self):
        self.start()
        for header in ("", "Pass: 1\r\n"):
            with socket.create_connection((HOST, self.cache.port)) as client:
                client.sendall(f"GET /large HTTP/1.1\r\nHost: a\r\n{header}\r\n".encode())
                client.recv(1)
        wait_until(lambda: self.cache.counter("MAIN.s_fetch") == 2, "both end")
        self.assertEqual(column(self.rows(), "size", "passed"),
                         [f"{len(LARGE)} 0", f"{len(LARGE)} 1"])

    def test_identity_is_the_key_after_vcl_and_the_variant(self):
        self.start()
        vary = {"Send_Vary": "Accept-Encoding, Lang"}
        self.get("/secret", Lang="en", **vary)
        self.get("/secret?utm=1", Lang="en", Accept_Encoding="gzip, br")
        self.get("/secret", Lang="fr", **vary)
        self.get("/secret", Lang="en", Host="b.example", **vary)
        self.get("/secret", Lang="en", Tenant="1", **vary)
        self.cache.cli("param.set vsl_mask +Hash")
        self.get("/secret", Lang="en")
        self.get("/secret", Lang="en", Tenant="1")
        self.get("/" + "long" * 100)
        rows = self.rows()
        self.assertEqual(pattern(rows, "id"), "aabcaade")
        self.assertEqual(pattern(rows, "host"), "aaabaaaa")
        self.assertIn("5 are identified by Host", self.notes)
        self.assertIn("3 are identified by what vcl_hash", self.notes)
        self.assertIn("1 have a key that the log cut", self.notes)
        self.assertRegex("".join(column(rows, *rows[0])), r"^[-\d. ]+$")

        self.start("again")
        self.get("/secret", Lang="en")
        again = self.rows()[0]
        self.assertEqual(
            [again[name] == rows[0][name] for name in ("id", "client", "host")],
            [False, False, True],
        )

    def test_a_cut_key_is_told_at_once(self):
        self.start("url")
        self.get("/" + "u" * 300)
        self.await_note("cuts keys short at 254 bytes")
        self.stop()

        self.start("variant")
        self.get("/plain", Send_Vary="Lang", Lang="l" * 300)
        self.await_note("cuts keys short at 254 bytes")
        self.stop()

        self.cache.cli("param.set vsl_reclen 1000")
        self.start("raised")
        self.get("/" + "u" * 2000)
        self.await_note("cuts keys short at 999 bytes")
        self.stop()

    def test_a_hash_that_is_not_the_built_in_one_is_told_at_once(self):
        self.start("merged")
        self.get("/shared?1")
        self.get("/shared?2")
        self.await_note("one object has answered two URLs")
        self.stop()
        self.assertIn("WHICH IS WRONG", self.notes)

        self.start("split")
        for tenant in "121":
            self.get("/plain", Tenant=tenant)
            self.settle()
        self.await_note("one URL has two objects")
        self.stop()

    def test_sound_keys_raise_no_alarm(self):
        self.cache.cli("param.set vsl_reclen 1000")
        self.start()
        self.get("/plain", Cookie="c" * 2000)
        self.settle()
        self.get("/" + "u" * 253)
        for headers in ({}, {"Refresh": "1"}, {}, {"Pass": "1"}, {}, {"Purge": "1"}, {}, {}):
            self.get("/plain?utm=1", **headers)
        for language in "abab":
            self.get("/varied", Send_Vary="Lang", Lang=language)
        self.cache.cli("param.set vsl_mask +Hash")
        for tenant in "121":
            self.get("/plain", Tenant=tenant)
            self.get("/shared?" + tenant)
        self.stop()
        self.assertNotRegex(self.notes, "WARNING|WRONG|cut short")

    def test_each_kind_of_pass_is_marked(self):
        self.start()
        for _ in range(2):
            self.get("/hit-for-pass")
            self.get("/hit-for-miss", Send_Set_Cookie="a=b")
        self.get("/plain", "HEAD", Pass="1")
        self.get("/plain", Pass="1", Range="bytes=10-19")
        self.get("/down")
        self.get("/plain", Abandon="1")
        self.get("/hit-for-miss")
        rows = self.rows()
        self.assertEqual(column(rows, "passed", "ttl"), ["1 -"] * 8 + ["0 300"])
        self.assertEqual(column(rows[:6], "size"), [str(len(TEXT))] * 6)
        self.assertEqual(column(rows, "offset", "length")[5], "10 10")

    def test_includes_restarts_and_retries_give_their_own_objects(self):
        self.start()
        for path in ("/plain", "/page", "/restart", "/synth", "/retry", "/retry"):
            self.get(path)
        self.get("/aged", Send_Age="100")
        rows = self.rows()
        self.assertEqual(pattern(rows, "id"), "abacdaeef")
        sizes = [len(TEXT), len(PAGE)] + [len(TEXT)] * 7
        self.assertEqual(column(rows, "size"), [str(size) for size in sizes])
        self.assertEqual(column(rows, "ttl"), ["300"] * 8 + ["200"])
        self.assertIn("1 more used no object", self.notes)

    def test_a_background_fetch_tells_what_the_object_is_now(self):
        def ask(**headers):
            self.get("/plain", **headers)
            self.settle()

        self.start()
        ask(Stale="1", Send_ETag='"1"')
        ask(Stale="1", Send_ETag='"1"')
        ask(Abandon="1", Send_ETag='"9"')
        ask(Stale="1", Send_ETag='"2"', Longer="1")
        ask(Stale="1", Longer="2")
        ask(Longer="3")
        ask()
        rows = self.rows()
        self.assertEqual(self.cache.counter("MAIN.fetch_304"), 1)
        self.assertEqual(pattern(rows, "version"), "aaabcdd")
        self.assertEqual([int(row["size"]) - len(TEXT) for row in rows],
                         [0, 0, 0, 1, 2, 3, 3])
        self.assertEqual(column(rows, "ttl", "validator", "passed"),
                         ["0 1 0"] * 4 + ["0 0 0"] + ["300 0 0"] * 2)

    def test_it_goes_on_through_a_restart_of_the_child(self):
        self.start()
        self.get("/plain")
        self.settle()
        self.cache.cli("stop")
        self.await_note("has stopped")
        self.cache.start_child()
        self.get("/plain", Longer="1")
        self.get("/plain")
        rows = self.rows()
        self.assertEqual(pattern(rows, "id"), "aaa")
        self.assertEqual(column(rows, "size"), ["40000", "40001", "40001"])

    def test_an_overrun_is_told_with_its_loss(self):
        self.start()
        self.recorder.send_signal(signal.SIGSTOP)
        os.waitpid(self.recorder.pid, os.WUNTRACED)
        start = time.time()
        for _ in range(300):
            self.get("/plain", **{f"Filler{i}": "x" * 200 for i in range(30)})
        self.settle()
        stopped_seconds = time.time() - start
        self.recorder.send_signal(signal.SIGCONT)
        self.await_note("overran")
        self.get("/plain")
        self.assertEqual(len(self.rows()), 1)
        amount, unit, percent = re.findall(
            r"OVERRAN 1 time.s.: (\S+) (ms|seconds) of traffic, or (\S+)%", self.notes
        )[0]
        lost_seconds = float(amount) / (1000 if unit == "ms" else 1)
        self.assertGreater(lost_seconds, 0.95 * stopped_seconds)
        self.assertTrue(0 < float(percent) <= 100)

    def test_files_are_packed_by_their_name_and_never_overwritten(self):
        for ending, magic in (
            ("gz", b"\x1f\x8b"), ("zst", b"\x28\xb5"), ("xz", b"\xfd7"), ("bz2", b"BZ")
        ):
            self.start(f"trace.{ending}")
            self.get("/plain")
            self.stop()
            self.assertEqual(self.output.read_bytes()[:2], magic)
            plan = subprocess.check_output([ADMIT, "replay", "--quiet", "--dry-run", self.output])
            self.assertIn(b"Requests  1 for 39.1 KB", plan)

        kept = self.output.read_bytes()
        here = ["-n", self.cache.workdir, "--duration", "10ms"]
        unborn = self.lab.directory / "unborn"
        for arguments, status, words in (
            (here, 0, "recorded 0 requests"),
            ([*here, "-o", self.output], 1, "File exists"),
            ([*here, "--duration", "0"], 2, "above zero"),
            ([*here, "stray"], 2, "with -o"),
            (["-n", self.lab.directory, "-o", unborn], 1, "cannot reach"),
        ):
            result = subprocess.run(
                [ADMIT, "record", *arguments], capture_output=True, text=True
            )
            self.assertEqual(result.returncode, status, arguments)
            self.assertIn(words, result.stderr)
        self.assertEqual(self.output.read_bytes(), kept)
        self.assertFalse(unborn.exists())


if __name__ == "__main__":
    unittest.main()
