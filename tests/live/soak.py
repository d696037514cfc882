"""Everything that can go wrong, at once, for SOAK_SECONDS."""

import fnmatch
import os
import random
import socket
import struct
import subprocess
import time
import unittest

from lab import ADMIT, HOST, Lab, admit_vcl, request, wait_until
from support.rig import SANITIZED, Line, Reloader, make_heap_measurable, repeating

SECONDS = float(os.environ.get("SOAK_SECONDS", 600))
CONNECTIONS_A_SITE = 40
SLOW_CLIENTS = 8
STORE_BYTES = 128 << 20

# The load pauses after each phase, for a look at what is left at rest.
PHASES = 4

# From the second pause to the last. A page stays while any of it is in use.
HEAP_GROWTH = 0.1

# /SITE/ID goes to an origin with these flags.
SITES = {
    "plain": (),
    "chunked": ("--chunked", "--delay", "5ms"),
    "stale": ("--validators", "--ttl", "1"),
    "gzip": (),
    "esi": (),
    "unstreamed": ("--chunked",),
    "vary": (),
    "failing": ("--fail", "0.2", "--delay", "20ms"),
}

# The failing origin's faults may reach a client, but never as a whole body.
EXCUSED = {"wrong_status", "cut_off"}

RULES = """
    sub vcl_recv {
        if (req.method == "PURGE") { return (purge); }
        set req.http.Flavour = std.random(0, 2) < 1;
    }
    sub vcl_backend_fetch {
        if (bereq.retries == 0) {
            set bereq.http.Path = bereq.url;
            set bereq.url = regsub(bereq.url, "^/[a-z]+", "");
        }
    }
    sub vcl_backend_response {
        if (beresp.status == 503 && bereq.retries == 0 &&
            bereq.url ~ "[0-4]$") {
            return (retry);
        }
        if (beresp.ttl <= 0s) {
            # An error, or a short ttl on a busy machine. The built-in VCL's
            # own marker would outlast the pause.
            set beresp.uncacheable = true;
            set beresp.ttl = 1s;
            set beresp.grace = 0s;
            return (deliver);
        }
        set beresp.http.Path = bereq.http.Path;
        set beresp.do_gzip = bereq.http.Path ~ "^/gzip/";
        set beresp.do_esi = bereq.http.Path ~ "^/esi/";
        set beresp.do_stream = bereq.http.Path !~ "^/unstreamed/";
        if (bereq.http.Path ~ "^/vary/") { set beresp.http.Vary = "Flavour"; }
        set beresp.keep = 1m;
    }
"""


def route(site, port):
    return f"""
        backend site_{site} {{ .host = "{HOST}"; .port = "{port}"; }}
        sub vcl_recv {{
            if (req.url ~ "^/{site}/") {{ set req.backend_hint = site_{site}; }}
        }}
    """


class SoakTest(unittest.TestCase):
    def setUp(self):
        lab = self.lab = self.enterContext(Lab())
        self.requests, self.faults_seen = 0, set()
        self.trace = lab.directory / "trace"
        subprocess.run(
            [ADMIT, "generate", "--requests", "100000", "--median-size", "8KB"]
            + ["--max-size", "2MB", "-o", self.trace],
            check=True,
        )
        rows = [line.split() for line in self.trace.read_text().splitlines()]
        self.keys = [key for _, key, _ in rows]
        self.large_keys = [key for _, key, size in rows if int(size) > 200_000]

        routes = "".join(
            route(site, lab.origin(*flags, self.trace).port)
            for site, flags in SITES.items()
        )
        self.line = Line(4_000_000, 2)
        self.vcls = [
            admit_vcl(
                self.line.drive(size=STORE_BYTES, interval=0.2, optimize=goal, buffer="32MB"),
                "admit.ram(storage.ram, 32MB);",
                before=Line.VCL + routes + RULES,
            )
            for goal in ("balanced", "hits", "bytes")
        ]
        self.cache = lab.varnish(
            self.vcls[0],
            stores={"flash": f"file,{STORE_BYTES}", "ram": "malloc,32M"},
            arguments=make_heap_measurable(),
            # All threads from the start and no spare workspaces, or either
            # would pass for a leak.
            parameters={
                **dict.fromkeys(("pool_req", "pool_sess", "pool_vbo"), "1,1,1"),
                "thread_pool_min": 400,
                "thread_pool_max": 400,
                "thread_queue_limit": 1000,
                "feature": "+esi_disable_xml_check",
                "ban_lurker_age": 1,
                "vcl_cooldown": 1,
            },
        )
        self.line.attach(self.cache)
        # As one among hundreds of threads, the C compiler takes a minute.
        for thread in self.cache.child_threads():
            os.setpriority(os.PRIO_PROCESS, thread, 19)

    def stray_client(self):
        """Reads a part of a large body, slowly or not at all, and resets."""
        site, key = random.choice(list(SITES)), random.choice(self.large_keys)
        with socket.socket() as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )
            client.settimeout(60)
            client.connect((HOST, self.cache.port))
            client.sendall(
                f"GET /{site}/{key} HTTP/1.1\r\n"
                f"Host: {HOST}:{self.cache.port}\r\n\r\n".encode()
            )
            for _ in range(random.choice((0, 1, 5, 40))):
                client.recv(1000)
                time.sleep(0.05)
        time.sleep(0.02)

    def invalidate(self):
        path = f"/{random.choice(list(SITES))}/{random.choice(self.keys)}"
        if random.random() < 0.05:
            self.cache.cli(f"ban obj.http.Path == {path}")
        else:
            request(self.cache.port, path, method="PURGE")
        time.sleep(0.02)

    def start_replay(self, site):
        return self.lab.start_replay(
            self.cache.port,
            *("--url", f"{HOST}:{self.cache.port}/{site}/"),
            *("--connections", CONNECTIONS_A_SITE),
            *("--quiet", "--verify", self.trace),
        )

    def judge(self, site, report):
        faults = {kind for kind, count in report["faults"].items() if count}
        excused = EXCUSED if site == "failing" else set()
        self.assertLessEqual(faults, excused, (site, report))
        self.faults_seen |= faults
        self.requests += report["requests"]

    def run_phase(self, reloader):
        replays = {site: self.start_replay(site) for site in SITES}
        steps = [self.stray_client] * SLOW_CLIENTS
        steps += [self.invalidate, reloader, self.line.sample]
        deadline = time.monotonic() + SECONDS / PHASES
        with repeating(*steps) as check:
            while time.monotonic() < deadline:
                time.sleep(0.5)
                check()
                for site, replay in replays.items():
                    if not replay.running():
                        self.judge(site, replay.report())
                        replays[site] = self.start_replay(site)
        for replay in replays.values():
            replay.interrupt()
        for site, replay in replays.items():
            self.judge(site, replay.report())

    def pools_are_drained(self):
        counters = self.cache.counters()
        pools = fnmatch.filter(counters, "MEMPOOL.*.pool")
        return max(counters[name] for name in pools) <= 1

    def heap_at_rest(self):
        for gauge in (
            "ADMIT.flash.reserved_bytes",
            "ADMIT.flash.moves_waiting",
            "SMA.Transient.g_bytes",
        ):
            wait_until(lambda: self.cache.counter(gauge) == 0, f"{gauge} is 0")
        wait_until(self.pools_are_drained, "Varnish frees its spare workspaces")
        return self.cache.heap_bytes()

    def test_nothing_breaks_leaks_or_stays_open(self):
        reloader = Reloader(self.cache, self.vcls, 3)
        heap_bytes = []
        for _ in range(PHASES):
            self.run_phase(reloader)
            heap_bytes.append(self.heap_at_rest())

        counters = self.cache.counters()
        print(
            f"{self.requests} requests, {reloader.count} reloads, "
            f"{counters['MAIN.n_purges']} purges, "
            f"{counters['ADMIT.flash.moves']} moves; at most "
            f"{self.line.highest_share:.1%} of the line; heap at rest:",
            *(f"{size / 2**20:.1f}" for size in heap_bytes),
            "MB",
        )
        self.assertEqual(counters["MGT.child_start"], 1)
        self.assertTrue(self.line.held, self.line.highest_share)
        self.assertEqual(self.faults_seen, EXCUSED)
        for name in ("admitted", "rejected", "moves"):
            self.assertGreater(counters[f"ADMIT.flash.{name}"], 0, name)
        if not SANITIZED:
            self.assertLess(heap_bytes[-1], (1 + HEAP_GROWTH) * heap_bytes[1])


if __name__ == "__main__":
    unittest.main()
