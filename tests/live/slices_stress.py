"""Random ranges, while files change and purges, evictions and reloads go on.

STRESS_SEED and STRESS_SCALE choose another run, and a longer one.
"""

import collections
import itertools
import os
import random
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

from lab import PATIENCE_SECONDS, Lab, admit_vcl, drive, request, wait_until
from support.films import Film, Films, bytes_of, view

SEED = int(os.environ.get("STRESS_SEED", 1))
SCALE = int(os.environ.get("STRESS_SCALE", 1))
STEPS_A_ROUND = 250
CLIENTS = 8
FILMS = 12
LENGTH = 3_000_000
FAULTS = (416, 503, "short range", "short body", "break", "hang up", "chunked")
STORE_BYTES = 6 << 20

# The budget comes with time, not with steps, so rounds go on until these are
# passed. Only an eviction makes room to write the store a second time.
ENOUGH = {
    "store_write_bytes": 2 * STORE_BYTES,
    "slice_retries": 0,
    "slice_hits": 0,
    "moves": 0,
    "refreshed": 0,
}

VCL = admit_vcl(
    drive(
        rate="3MB",
        burst=1,
        interval=0.1,
        buffer="2MB",
        slice="300KB",
        slice_above="1MB",
        revalidate=True,
    ),
    "admit.ram(storage.ram, 4MB);",
) + """
    import purge;
    sub vcl_recv {
        if (req.method == "PURGE") { return (purge); }
        if (req.method == "EXPIRE") { return (hash); }
    }
    sub vcl_hit {
        if (req.method == "EXPIRE") { purge.soft(0s, 1s, 1h); return (synth(200)); }
    }
    sub vcl_miss { if (req.method == "EXPIRE") { return (synth(200)); } }
    sub vcl_backend_response { set beresp.keep = 1h; }
"""


class SlicesStressTest(unittest.TestCase):
    def look(self, chance, path):
        first = chance.randrange(LENGTH)
        end = min(first + chance.choice((1, 100_000, 2_000_000)), LENGTH)
        viewer = {"User-Agent": str(chance.randrange(1000))}
        seen = view(self.cache.port, path, first, end, **viewer)
        if seen.status == 503:  # the origin has hung up, as it may on any miss
            return "broken"
        if seen.status is not None:
            self.assertEqual(seen.status, 206)
            expected = bytes_of(path, int(seen.headers["Version"]), first, end)
            self.assertTrue(expected.startswith(seen.body), (path, first, end))
            self.assertEqual(len(seen.body) == end - first, seen.whole)
        return "whole" if seen.whole else "broken"

    def step(self, chance):
        path = f"/{min(chance.randrange(FILMS) for _ in range(2))}"
        film, dice = self.origin.films[path], chance.random()
        if dice < 0.015:
            film.version += 1
        elif dice < 0.03:
            film.faults.append(chance.choice(FAULTS))
        elif dice < 0.09:
            method = chance.choice(("PURGE", "EXPIRE"))
            request(self.cache.port, path, {"Host": "a"}, method)
        else:
            return self.look(chance, path)
        return "other"

    def client(self, number, chance):
        outcomes = collections.Counter()
        for step in range(STEPS_A_ROUND):
            outcomes[self.step(chance)] += 1
            if number == 0 and step % 100 == 50:
                self.cache.use_vcl(VCL)
        return outcomes

    def run_rounds(self):
        chances = [random.Random(f"{SEED} {number}") for number in range(CLIENTS)]
        deadline = time.monotonic() + 3 * PATIENCE_SECONDS * SCALE
        outcomes = collections.Counter()
        with ThreadPoolExecutor(CLIENTS) as pool:
            for rounds in itertools.count(1):
                outcomes = sum(pool.map(self.client, range(CLIENTS), chances), outcomes)
                counters = self.cache.counters()
                seen = {name: counters[f"ADMIT.flash.{name}"] for name in ENOUGH}
                if rounds >= SCALE and all(seen[name] > ENOUGH[name] for name in ENOUGH):
                    print(f"seed {SEED}, {rounds} rounds:", dict(outcomes), seen)
                    return outcomes
                self.assertLess(time.monotonic(), deadline, seen)

    def test_every_byte_is_of_the_version_that_its_headers_name(self):
        lab = self.enterContext(Lab())
        self.origin = Films(lab)
        self.origin.films = {f"/{number}": Film(LENGTH) for number in range(FILMS)}
        stores = {"flash": f"file,{STORE_BYTES}", "ram": "malloc,4M"}
        self.cache = lab.varnish(VCL, self.origin.port, stores)
        outcomes = self.run_rounds()
        self.assertGreater(outcomes["whole"], 5 * outcomes["broken"])

        self.cache.cli("param.set ban_lurker_age 0")
        self.cache.cli("ban obj.status != 0")
        for name in ("MAIN.n_object", "ADMIT.flash.reserved_bytes", "ADMIT_MEMORY.buffer_bytes"):
            wait_until(lambda: self.cache.counter(name) == 0, f"{name} is 0")


if __name__ == "__main__":
    unittest.main()
