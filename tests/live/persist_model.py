"""Whatever stops Varnish, and whenever, no acknowledged purge or ban is undone.

Each client has objects of its own. It changes one at the origin and invalidates
it, and from the acknowledgement on it must never get an older version.
PERSIST_SEED and PERSIST_ROUNDS in the environment choose another run.
"""

import collections
import contextlib
import http.client
import os
import random
import signal
import threading
import time
import unittest

from lab import PATIENCE_SECONDS, Lab, LabError, admit_vcl, drive, free_port, request, wait_until
from support import site
from support.rig import repeating

SEED = int(os.environ.get("PERSIST_SEED", 1))
ROUNDS = int(os.environ.get("PERSIST_ROUNDS", 14))
CLIENTS = 3
OBJECTS_EACH = 40

VCL = """
    import purge;
    import std;
    import xkey;
    sub vcl_recv {
        if (req.method == "PURGE") { return (purge); }
        if (req.method == "XKEY") {
            xkey.purge(req.url);
            return (synth(200));
        }
        if (req.method == "BAN") {
            ban(req.http.Field + " == " + req.url);
            return (synth(200));
        }
        if (req.method == "SOFT") { return (hash); }
    }
    sub soft_purge {
        if (req.method == "SOFT") {
            purge.soft(0s, 0s, 1h);
            return (synth(200));
        }
    }
    sub vcl_hit { call soft_purge; }
    sub vcl_miss { call soft_purge; }
    sub vcl_backend_response {
        set beresp.http.xkey = bereq.url;
        set beresp.grace = 0s;
    }
"""

# A ban on req.* makes all that has not been looked up since rest, so it is rare.
INVALIDATIONS = {
    ("PURGE", None): 10,
    ("SOFT", None): 10,
    ("XKEY", None): 10,
    ("BAN", "obj.http.Path"): 10,
    ("BAN", "req.url"): 1,
}


class PersistModelTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.origin = site.Site(self.lab)
        self.port = free_port()
        line = drive(rate="100MB", persist=True, buffer="8MB")
        self.vcl = admit_vcl(line, before=VCL + site.VCL)
        self.cache = self.lab.varnish(
            self.vcl,
            self.origin.port,
            {"flash": "file,48M"},
            {"auto_restart": "off", "ban_lurker_age": 0.2},
            self.port,
        )
        self.random = random.Random(SEED)
        self.oldest_allowed = collections.defaultdict(int)
        self.seen = collections.Counter()

    def invalidate(self, number, chance):
        ((method, field),) = chance.choices(list(INVALIDATIONS), INVALIDATIONS.values())
        self.origin.versions[number] += 1
        headers = {"Field": field} if field else {}
        if request(self.port, f"/{number}", headers, method).status == 200:
            self.oldest_allowed[number] = self.origin.versions[number]
            self.seen[method, field] += 1

    def fetch(self, number, chance):
        flavour = chance.choice("ab")
        response = request(self.port, f"/{number}", {"Flavour": flavour})
        self.assertEqual(response.status, 200)
        version = int(response.headers["Version"])
        self.assertGreaterEqual(version, self.oldest_allowed[number], number)
        self.assertTrue(response.body == site.body_of(number, version, flavour), number)
        self.seen["hit" if response.hit else "miss"] += 1

    def client(self, index):
        chance = random.Random(f"{SEED} {index}")

        def step():
            number = index * OBJECTS_EACH + chance.randrange(OBJECTS_EACH)
            try:
                if chance.random() < 0.15:
                    self.invalidate(number, chance)
                else:
                    self.fetch(number, chance)
            except (ConnectionError, http.client.HTTPException):
                time.sleep(0.002)  # Varnish is stopping, or down

        return step

    @contextlib.contextmanager
    def killed_meanwhile(self, find_pid, within_seconds):
        def kill():
            pid = find_pid()
            time.sleep(delay)
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

        delay = self.random.uniform(0, within_seconds)
        killer = threading.Thread(target=kill, daemon=True)
        killer.start()
        with contextlib.suppress(LabError):
            yield
        killer.join(PATIENCE_SECONDS)
        self.assertFalse(killer.is_alive())

    def stop(self):
        self.cache.cli("stop")

    def terminate(self):
        os.kill(self.cache.child_pid(), signal.SIGTERM)

    def kill(self):
        os.kill(self.cache.child_pid(), signal.SIGKILL)

    def kill_during_stop(self):
        with self.killed_meanwhile(self.cache.child_pid, 0.06):
            self.stop()

    def kill_during_start(self):
        # The manager exits if a child dies before it is ready for the VCL.
        def launches():
            return self.cache.log().count("Child launched OK")

        def find_new_child():
            while launches() == before:
                time.sleep(0.001)
            return self.cache.child_pid()

        before = launches()
        self.stop()
        with self.killed_meanwhile(find_new_child, 0.02):
            self.cache.cli("start")

    def reload_and_stop(self):
        self.cache.use_vcl(self.vcl)
        time.sleep(0.2)
        self.stop()

    def test_no_invalidated_body_is_served(self):
        ends = [self.stop, self.terminate, self.reload_and_stop, self.stop]
        ends += [self.kill, self.kill_during_stop, self.kill_during_start]
        with repeating(*map(self.client, range(CLIENTS))) as check:
            for turn in range(ROUNDS):
                if turn % len(ends) == 0:
                    self.random.shuffle(ends)
                hits = self.seen["hit"] + self.random.randrange(100, 200)
                wait_until(lambda: check() or self.seen["hit"] > hits, "there are hits")
                ends[turn % len(ends)]()
                wait_until(lambda: "stopped" in self.cache.cli("status"), "the child is gone")
                self.cache.start_child()
                self.seen["restored"] += self.cache.counters().get("ADMIT.flash.restored", 0)
        print(f"seed {SEED}: {dict(self.seen)}")
        self.assertGreater(self.seen["restored"], 5 * ROUNDS)
        self.assertTrue(all(self.seen[kind] for kind in INVALIDATIONS))


if __name__ == "__main__":
    unittest.main()
