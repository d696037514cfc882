"""admit top, against the module's counters and what an origin has sent."""

import contextlib
import fcntl
import http.client
import http.server
import json
import os
import random
import signal
import socket
import struct
import subprocess
import termios
import unittest

from lab import ADMIT, HOST, Lab, admit_vcl, drive, free_port, program, wait_until
from support.rig import wait_until_written
from support.site import Server

KB, MB = 1 << 10, 1 << 20
PIECE = 256 * KB
BYTES = random.Random(1).randbytes(4 * MB)
PAGE = b'<esi:include src="/part/1000"/><esi:include src="/part/2000"/>'
AMPLE = {"rate": "1GB", "burst": "10s"}

SITE_VCL = """
sub vcl_recv {
    if (req.http.Again) { set req.hash_always_miss = true; }
    if (req.http.Pass) { return (pass); }
}
sub vcl_backend_fetch {
    set bereq.http.Host = "origin.test";
    if (bereq.retries == 0) { set bereq.url = "/origin" + bereq.url; }
}
sub vcl_backend_response {
    set beresp.do_esi = bereq.url ~ "/page/";
    if (bereq.url ~ "/retried/" && bereq.retries == 0) { return (retry); }
    if (bereq.url ~ "/stale/") {
        set beresp.ttl = 1ms;
        set beresp.grace = 0s;
        set beresp.keep = 1h;
    }
    if (bereq.http.Flash) { admit.admit(place = flash, class = "placed"); }
    if (bereq.url ~ "/nowhere/") { admit.admit(place = nowhere); }
}
sub vcl_deliver {
    if (req.url ~ "^/restarted/") {
        set req.url = "/second/4000";
        return (restart);
    }
}
"""


def footprint(length):
    return length + length // 128 + -(-length // PIECE) * 72


class Site(http.server.BaseHTTPRequestHandler):
    """/NAME/LENGTH. The name and the request's headers say how it is sent."""

    protocol_version = "HTTP/1.1"

    def do_GET(self):
        name, length = self.path.split("?")[0].split("/")[-2:]
        body = PAGE if name == "page" else BYTES[: int(length)]
        status, headers = 200, {"ETag": '"1"'}
        if self.headers["Change"]:
            body = body[:-1] + b"!"
        if self.headers["If-None-Match"]:
            status, body = 304, b""
        if name == "film":
            headers["Accept-Ranges"] = "bytes"
        if self.headers["Range"]:
            first, last = map(int, self.headers["Range"][6:].split("-"))
            headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
            status, body = 206, body[first : last + 1]
        if name == "hints":
            headers["Link"] = "</hinted/5000>; rel=prefetch"
        if name == "chunked":
            headers["Transfer-Encoding"] = "chunked"
            body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        elif status != 304:
            headers["Content-Length"] = len(body)
        if name == "broken":
            body, self.close_connection = body[: 2 * PIECE + 1000], True
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def rows(report):
    columns = ("written_bytes", "rejected_bytes", "refetched_bytes")
    return {g["name"]: tuple(g[c] for c in columns) for g in report["groups"]}


class TopTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.site = Server(self.lab, Site)

    def start(self, *init, origin=None, size="64M", port=0, log="16M"):
        self.cache = self.lab.varnish(
            admit_vcl(*init) + ("" if origin else SITE_VCL) if init else "",
            origin or self.site.port,
            {"flash": f"file,{size}"} | ({"ram": "malloc,8M"} if port else {}),
            {"vsl_space": log},
            port,
        )
        self.command = [ADMIT, "top", "-n", self.cache.workdir]

    def get(self, path, **headers):
        body = self.cache.get(path, {"Host": "Site.test", **headers}).body
        self.wait_until_logged()
        return body

    def wait_until_logged(self):
        """A client has its answer before its request and fetch are logged."""

        def is_idle():
            tags = subprocess.check_output(
                [program("varnishlog"), "-n", self.cache.workdir, "-d", "-g", "raw"]
                + ["-i", "Begin,End,Link"],
                text=True,
            )
            lines = [line.split() for line in tags.splitlines()]
            begun = {w[0] for w in lines if w[1] == "Begin"}
            begun |= {w[4] for w in lines if w[1] == "Link"}
            return begun <= {w[0] for w in lines if w[1] == "End"}

        wait_until(is_idle, "all is logged")

    def count(self, name):
        return self.cache.counter(f"ADMIT.flash.{name}")

    def held(self, *options):
        command = [*self.command, "-d", "--json", *options]
        return json.loads(subprocess.check_output(command))

    def watch(self, *options):
        top = self.lab.spawn(
            [*self.command, "--json", *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        self.addCleanup(top.stderr.close)
        self.assertIn(b"counting", top.stderr.readline())
        return top

    def finish(self, top):
        top.send_signal(signal.SIGINT)
        output, said = top.communicate()
        self.assertEqual(top.returncode, 0)
        return json.loads(output), said.decode()

    def test_each_kind_of_fetch_is_counted_what_it_wrote(self):
        self.start(drive(slice="1MB", slice_above="2MB", **AMPLE))
        top = self.watch("--by", "path")
        for path in (
            "/plain/30000 /plain/30000 /chunked/700000 /same/50000 /changed/600000 "
            "/stale/6000 /page/0 /retried/7000 /restarted/3000 /film/3500000 "
            "/nowhere/8000 /nowhere/8000"
        ).split():
            self.get(path)
        self.get("/stale/6000")
        self.get("/same/50000", Again="1")
        self.get("/film/3500000", Again="1")
        self.get("/changed/600000", Again="1", Change="1")
        self.get("/passed/9000", Pass="1")
        # As in stock Varnish, it is an error page if the break comes before the headers go.
        with contextlib.suppress(http.client.IncompleteRead):
            self.assertEqual(self.cache.get("/broken/1500000", {"Host": "site.test"}).status, 503)
        self.wait_until_logged()
        wait_until_written(self.cache)
        report, said = self.finish(top)

        found = rows(report)
        self.assertEqual(found.pop("/page/")[1:], (0, 0))
        changed = footprint(600000) + footprint(600000 - 2 * PIECE)
        self.assertEqual(
            found,
            {
                "/plain/": (footprint(30000), 0, 0),
                "/chunked/": (footprint(700000), 0, 0),
                "/same/": (footprint(50000), 0, 50000),
                "/changed/": (changed, 0, 600000),
                "/stale/": (footprint(6000), 0, 0),
                "/part/": (footprint(1000) + footprint(2000), 0, 0),
                "/retried/": (footprint(7000), 0, 0),
                "/restarted/": (footprint(3000), 0, 0),
                "/second/": (footprint(4000), 0, 0),
                "/film/": (footprint(3500000), 0, 3500000),
                "/nowhere/": (0, 16000, 8000),
                "/broken/": (footprint(2 * PIECE), 0, 0),
            },
        )
        self.assertEqual(said, "")
        self.assertEqual(rows(self.held("--by", "path")), rows(report))
        self.assertEqual(list(rows(self.held("--by", "host"))), ["site.test"])
        first = self.held("--sort", "rejected", "--depth", "2", "--limit", "1")
        self.assertEqual(list(rows(first)), ["site.test/nowhere/8000"])
        self.assertEqual(first["written_bytes"], report["written_bytes"])

        saved = self.lab.directory / "saved"
        for grouping in ("raw", "vxid", "request"):
            subprocess.check_call(
                [program("varnishlog"), "-n", self.cache.workdir, "-d"]
                + ["-g", grouping, "-w", saved]
            )
            command = [ADMIT, "top", "-r", saved, "--json", "--by", "path"]
            from_file = json.loads(subprocess.check_output(command))
            self.assertEqual(rows(from_file), rows(report), grouping)
        os.truncate(saved, saved.stat().st_size - 2)
        cut = subprocess.run(command, capture_output=True, text=True, check=True)
        self.assertTrue(json.loads(cut.stdout)["cut_short"])
        self.assertIn("BREAKS OFF", cut.stderr)
        saved.write_bytes(saved.read_bytes()[:4] + b"\xff" * MB)
        damaged = subprocess.run(command, capture_output=True, text=True, check=True)
        self.assertIn("IS DAMAGED", damaged.stderr)

    def test_what_is_rejected_and_later_moved_stays_in_its_group(self):
        sizes = {"slice": "1MB", "slice_above": "2MB"}
        self.start(drive(rate="1B", burst="1s", **sizes))
        paths = ("/plain/30000", "/chunked/700000", "/film/3500000")
        for path in 2 * paths:
            self.get(path, Again="1")
        rejected = {
            "site.test/plain/": (0, 60000, 30000),
            "site.test/chunked/": (0, 1400000, 700000),
            "site.test/film/": (0, 7000000, 3500000),
        }
        self.assertEqual(rows(self.held()), rejected)

        self.cache.use_vcl(admit_vcl(drive(**AMPLE, **sizes)) + SITE_VCL)
        viewers = iter(range(1000))

        def all_have_moved():
            for path in paths:
                self.get(path, **{"User-Agent": str(next(viewers))})
            return self.count("moves") == 6

        wait_until(all_have_moved, "all have moved")
        report = self.held()
        self.assertEqual(
            [rows(report)[name] for name in rejected],
            [
                (footprint(int(path.split("/")[2])), *row[1:])
                for path, row in zip(paths, rejected.values())
            ],
        )
        self.assertEqual(report["written_bytes"], self.count("moved_bytes"))

    def test_a_chunked_body_that_outgrows_its_credit_is_rejected(self):
        self.start(drive(rate="1KB", burst="1000s"))
        self.get("/chunked/4000000", Flash="1")
        self.assertEqual((self.count("admitted"), self.count("refunded")), (1, 1))
        self.assertEqual(rows(self.held()), {"site.test/chunked/": (0, 4000000, 0)})

    def test_a_move_is_not_counted_the_pieces_that_flash_has(self):
        self.start(drive(rate="1KB", burst="1100s"))
        self.get("/plain/1000000", Flash="1")
        self.get("/plain/1000000", Flash="1", Again="1", Change="1")
        self.cache.use_vcl(admit_vcl(drive(**AMPLE)) + SITE_VCL)
        wait_until(lambda: self.get("/plain/1000000") and self.count("moves"), "it moves")
        wait_until_written(self.cache)
        written = footprint(1000000) + footprint(1000000 - 3 * PIECE)
        self.assertEqual(rows(self.held()), {"site.test/plain/": (written, 10**6, 10**6)})
        self.assertEqual(self.cache.counter("ADMIT_CLASS.placed.written_bytes"), written)

    def test_a_prefetch_counts_for_its_own_url(self):
        port = free_port()
        prefetch = f'admit.prefetch(listener = "{HOST}:{port}");'
        ram = "admit.ram(storage.ram, size = 8MB);"
        self.start(drive(**AMPLE), ram, prefetch, port=port)
        self.cache.get("/hints/1000", {"Host": "site.test"})
        wait_until(lambda: len(rows(self.held())) == 2, "both are logged")
        self.assertEqual(rows(self.held())["site.test/hinted/"], (0, 5000, 0))

    def test_over_laps_of_the_store_the_total_is_the_counters(self):
        trace = self.lab.directory / "trace"
        sizes = ["--median-size", "30KB", "--max-size", "400KB"]
        subprocess.check_call([ADMIT, "generate", "-n", "4000", *sizes, "-o", trace])
        origin = self.lab.origin(trace)
        line = drive(policy="pannier", buffer="4MB", **AMPLE)
        self.start(line, origin=origin.port, size="24M", log="64M")
        top = self.watch()
        self.lab.replay(self.cache.port, "--quiet", trace)
        self.wait_until_logged()
        wait_until_written(self.cache)
        report, _ = self.finish(top)

        self.assertGreater(report["carried_bytes"], 0)
        self.assertEqual(report["carried_bytes"], self.count("carried_bytes"))
        self.assertAlmostEqual(
            report["written_bytes"] / self.count("store_write_bytes"), 1, delta=0.03
        )
        lines = (line.split() for line in trace.read_text().splitlines())
        lengths = {words[1]: int(words[2]) for words in lines if words[0] != "#"}
        self.assertEqual(
            report["refetched_bytes"],
            origin.stats()["body_bytes"] - sum(lengths.values()),
        )

    def test_it_says_when_the_module_logs_nothing(self):
        self.start()
        timed = [*self.command, "--duration", "0.1s"]
        ended = subprocess.run(timed, capture_output=True, text=True, check=True)
        self.assertRegex(ended.stdout, r"0 B +0 B +0 B .*in all")
        self.assertIn("nothing was fetched", ended.stderr)
        top = self.watch()
        self.get("/plain/1000")
        self.assertIn("no admit.drive()", self.finish(top)[1])
        self.cache.cli("stop")
        ended = subprocess.run([*self.command, "-d"], capture_output=True, text=True)
        self.assertEqual(ended.returncode, 1)
        self.assertIn("child is not running", ended.stderr)

    def test_it_goes_on_through_an_overrun_and_a_restart(self):
        self.start(drive(**AMPLE), log="1M")
        top = self.watch("--by", "path")
        top.send_signal(signal.SIGSTOP)
        filler = {f"Filler-{n}": "x" * 250 for n in range(40)}
        for _ in range(150):
            self.cache.get("/lost/1000", filler)
        top.send_signal(signal.SIGCONT)
        self.assertIn(b"overran", top.stderr.readline())
        self.cache.cli("stop")
        self.assertIn(b"has stopped", top.stderr.readline())
        self.cache.start_child()
        self.get("/later/2000")
        report, said = self.finish(top)
        self.assertEqual(rows(report), {"/later/": (footprint(2000), 0, 0)})
        self.assertEqual((report["overruns"], report["restarts"]), (1, 1))
        self.assertIn("THE LOG OVERRAN", said)

    def test_a_terminal_gets_a_live_table_and_a_url_as_text(self):
        self.start(drive(**AMPLE))
        ours, its = os.openpty()
        self.addCleanup(os.close, ours)
        self.addCleanup(os.close, its)
        fcntl.ioctl(its, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        usual_mode = termios.tcgetattr(its)
        top = self.lab.spawn(
            self.command,
            stdin=its,
            stdout=its,
            env=os.environ | {"TERM": "xterm"},
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        shown = bytearray()

        def wait_for(text):
            wait_until(lambda: shown.extend(os.read(ours, 4096)) or text in shown, text)

        wait_for(b"nothing was fetched")
        with socket.create_connection((HOST, self.cache.port)) as client:
            client.sendall(b"GET /\xc2\x9b2J\xff/1000 HTTP/1.0\r\nHost: a\r\n\r\n")
            wait_for(b"  a/%C2%9B2J%FF/")
        os.write(ours, b"f")
        wait_for(b"by bytes refetched")
        os.write(ours, b"q")
        self.assertEqual(top.wait(), 0)
        self.assertEqual(termios.tcgetattr(its), usual_mode)
        self.assertTrue(shown.isascii())


if __name__ == "__main__":
    unittest.main()
