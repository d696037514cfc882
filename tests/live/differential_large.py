"""Large objects through stock Varnish and the module, from origins that misbehave.

Where stock's answer is whole, the module's is whole and of one version. It may be
an error only if the origin has just answered with one. It may break off only
after an interruption, from an origin that then would not resume it.

DIFFERENTIAL_SEED and DIFFERENTIAL_STEPS choose another run.
"""

import collections
import itertools
import os
import random
import time
import unittest
import zlib
from concurrent.futures import ThreadPoolExecutor

from lab import Lab, admit_vcl, drive
from support.downloads import Download
from support.films import MEGABYTE as MB, Film, Films, bytes_of, view

SEED = int(os.environ.get("DIFFERENTIAL_SEED", 1))
STEPS = int(os.environ.get("DIFFERENTIAL_STEPS", 12))

# The first is not sliced. A pause needs more than the sockets' buffers take.
LENGTHS = (900_000, 3 * MB + 1, 9 * MB)
LET_GO_SECONDS = 12

VCL = """
    import purge;
    sub vcl_recv {
        if (req.method == "PURGE") { return (purge); }
        return (hash);
    }
    sub vcl_hash { hash_data(regsub(req.url, "\\?.*", "")); return (lookup); }
    sub expire {
        if (req.method == "EXPIRE") { purge.soft(0s, 0s, 1h); return (synth(200)); }
    }
    sub vcl_hit { call expire; }
    sub vcl_miss { call expire; }
    sub vcl_backend_response {
        if (bereq.url ~ "^/strict" && beresp.status != 200) { return (abandon); }
        set beresp.keep = 1h;
    }
"""

SMALL = {"buffer": "4MB", "interval": 0.1, "slice": "300KB", "slice_above": "1MB"}
CREDITS = {
    "no credit": {"rate": 1, "burst": 1},
    "little credit": {"rate": "2MB", "burst": 2},
    "ample credit": {"rate": "500MB", "policy": "pannier", "revalidate": True},
}

DATED = {"Accept-Ranges": "bytes", "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}


def on_ranges(share, *faults):
    def rule(asked):
        if asked.headers["Range"] and random.random() < share:
            return random.choice(faults)

    return {"rule": rule}


def works_once():
    used = set()

    def rule(asked):
        if asked.path in used:
            return 410
        used.add(asked.path)

    return {"rule": rule}


def until_expired(expired):
    return {"rule": lambda asked: 403 if asked.path in expired else None}


class DifferentialTest(unittest.TestCase):
    def setUp(self):
        self.lab = lab = self.enterContext(Lab())
        random.seed(SEED)
        self.origin = Films(lab)
        self.expired = set()
        self.tokens = itertools.count()
        self.seen = collections.Counter()
        parameters = {"thread_pool_min": 100}
        self.stock = lab.varnish(VCL, self.origin.port, {"a": "malloc,1G"}, parameters)
        self.modules = {
            name: lab.varnish(
                admit_vcl(drive(**SMALL, **credit)) + VCL,
                self.origin.port,
                {"flash": "file,160M"},  # more than all stalled downloads hold
                parameters,
            )
            for name, credit in CREDITS.items()
        }
        self.origins = {
            "honest": {},
            "strict": {},
            "dated": {"etag": "", "headers": DATED},
            "weak": {"etag": 'W/"0"', "headers": DATED},
            "mirrors": {"rule": lambda _: random.choice(("mirror", None))},
            "throttling": on_ranges(0.4, 503, 429),
            "short": on_ranges(1, "short range"),
            "rangeless": on_ranges(1, 200),
            "bare": on_ranges(1, "no ETag"),
            "sloppy": on_ranges(0.6, "ignore If-Range", "early start", "late start", 416),
            "breaking": {"rule": lambda _: random.choice(("break", "chunked", None))},
            "once": works_once(),
            "signed": until_expired(self.expired),
            "replaced": {},
        }

    def watch(self, cache, kind, path, part, habit):
        """Returns whether it was whole. All that did arrive must be right."""
        film = self.origin.films[path]
        url = f"{path}?{next(self.tokens)}"
        headers = {"Range": f"bytes={part[0]}-{part[1] - 1}"} if part else {}
        first, end = part or (0, film.length)
        download = Download(self.lab, cache.port, url, **headers)
        download.read(1)
        status = download.response.status
        if status == (206 if part else 200):
            self.expired.add(url)
            film.version += kind == "replaced" and habit != "reads"
            time.sleep({"pauses": 0.3, "stalls": LET_GO_SECONDS}.get(habit, 0))
            if habit != "leaves":
                download.finish()
            version = int(download.response.headers["Version"])
            sent = bytes_of(path, version, first, first + download.length)
            self.assertEqual(download.checksum, zlib.crc32(sent), (url, part, habit))
        download.leave()
        return status, download.length == end - first or habit == "leaves"

    def compare(self, kind, path, part, habit):
        caches = {"stock": self.stock, **self.modules}
        with ThreadPoolExecutor(len(caches)) as pool:
            outcomes = pool.map(lambda c: self.watch(c, kind, path, part, habit), caches.values())
            outcomes = dict(zip(caches, outcomes))
        expected = (206 if part else 200, True)
        for name, outcome in outcomes.items():
            what = f"{name}: {path} {part} {habit}"
            if outcome == expected:
                self.seen["whole"] += 1
            elif name == "stock":
                self.assertEqual(kind, "breaking", what)
            elif outcome[0] == 503:
                # As in stock Varnish, when a fetch breaks before it is delivered.
                self.assertEqual(kind, "breaking", what)
                self.seen["error"] += 1
            else:
                self.assertEqual(outcome[0], expected[0], what)
                self.assertEqual(habit, "stalls", what)
                self.assertIn(kind, ("once", "signed", "replaced"), what)
                self.assertNotEqual(name, "ample credit", what)
                self.seen["cut"] += 1

    def run_client(self, kind):
        chance = random.Random(f"{SEED} {kind}")
        paths = [f"/{kind}{length}" for length in LENGTHS]
        for path, length in zip(paths, LENGTHS):
            self.origin.films[path] = Film(length, **self.origins[kind])
        stalls_at = chance.randrange(STEPS)
        for step in range(STEPS):
            path = chance.choice(paths)
            film = self.origin.films[path]
            if step == stalls_at:
                self.compare(kind, paths[-1], None, "stalls")
            if chance.random() < 0.3:
                film.version += kind not in ("dated", "weak") and chance.random() < 0.5
                method = chance.choice(("PURGE", "EXPIRE", "HEAD"))
                for cache in (self.stock, *self.modules.values()):
                    view(cache.port, f"{path}?{next(self.tokens)}", method=method)
            first = chance.randrange(film.length)
            part = chance.choice((None, (first, film.length), (first // 2, first + 1)))
            self.compare(kind, path, part, chance.choice(("reads", "reads", "pauses", "leaves")))

    def test_what_stock_varnish_delivers_whole_the_module_does(self):
        with ThreadPoolExecutor(len(self.origins)) as pool:
            list(pool.map(self.run_client, self.origins))
        print(f"seed {SEED}:", dict(self.seen))
        for name, counters in (
            ("no credit", ("sliced", "slice_requests", "slice_retries", "fetches_let_go")),
            ("little credit", ("admitted", "rejected", "slice_hits")),
            ("ample credit", ("admitted", "refreshed")),
        ):
            for counter in counters:
                count = self.modules[name].counter(f"ADMIT.flash.{counter}")
                self.assertGreater(count, 0, (name, counter))


if __name__ == "__main__":
    unittest.main()
