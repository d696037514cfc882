"""The module tells what its budget costs, and keeps tenants apart."""

import json
import subprocess
import unittest

from lab import ADMIT, Lab, LabError, admit_vcl, drive, wait_until
from support.rig import wait_until_written, write_trace

SECONDS = 6
STORES = {"flash": "file,8M"}
PARAMETERS = {"lru_interval": 0, "nuke_limit": 10_000}
BUDGET = {"rate": "500KB", "burst": 0.5, "interval": 0.02, "buffer": "1MB"}


class PriceTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())

    def status(self, cache, *flags):
        words = [ADMIT, "status", "-n", cache.workdir, *flags]
        return subprocess.check_output(words, text=True)

    def test_the_estimates_are_what_other_instances_really_get(self):
        trace = self.lab.directory / "trace"
        subprocess.check_call(
            [ADMIT, "generate", "-n", "6000", "--median-size", "8KB"]
            + ["--max-size", "100KB", "--daily", "0", "-o", trace]
        )
        port = self.lab.origin(trace).port
        vcls = ("", *(admit_vcl(drive(**BUDGET, dry_run=d)) for d in (False, True)))
        # Even a dry run rejects while its drive is behind, and other tests share the disk.
        stores = (STORES, STORES, {"flash": "malloc,8M"})
        caches = [self.lab.varnish(v, port, s, PARAMETERS) for v, s in zip(vcls, stores)]
        replays = [
            self.lab.start_replay(cache.port, "--quiet", "--duration", SECONDS, trace)
            for cache in caches
        ]
        stock, enforced, _ = (replay.report() for replay in replays)
        wait_until_written(caches[1])
        ours, dry = (json.loads(self.status(c, "--json"))["drives"][0] for c in caches[1:])

        self.assertEqual(ours["cache_requests"], 6000)
        for ratio in ("hit_ratio", "byte_hit_ratio"):
            self.assertAlmostEqual(ours[ratio], enforced[ratio], delta=0.002)
            self.assertAlmostEqual(ours[f"stock_{ratio}"], stock[ratio], delta=0.02)
        self.assertAlmostEqual(ours["stock_write_bytes"] / stock["written_bytes"], 1, delta=0.1)
        self.assertIsNone(ours["enforced_hit_ratio"])

        self.assertEqual(dry["rejected"], 0)
        self.assertAlmostEqual(dry["enforced_hit_ratio"], enforced["hit_ratio"], delta=0.04)
        self.assertAlmostEqual(dry["would_reject"] / ours["rejected"], 1, delta=0.2)
        self.assertRegex(
            self.status(caches[1]),
            r"(?s)Hits +[\d.]+% of requests, [\d.]+% of bytes\s+without a budget about "
            r"[\d.]+% and [\d.]+%, at [\d.]+ times the writes"
            r".*Threshold +\S+: (a 100 KB object needs about|there is no credit)",
        )
        self.assertRegex(self.status(caches[2]), r"(?s)enforced about [\d.]+%.*rejected about [1-9]")

    def test_a_hit_that_stock_would_miss_is_not_taken_for_one_of_its_own(self):
        """A loop that is longer than the store leaves an LRU with no hit."""
        rows = [(time, time % 120, 80_000) for time in range(1200)]
        trace = write_trace(self.lab.directory / "trace", rows)
        cache = self.lab.varnish(
            admit_vcl(drive(rate="100MB", buffer="1MB")),
            self.lab.origin(trace).port,
            STORES,
            {"lru_interval": 60},
        )
        self.lab.replay(cache.port, "--quiet", "--duration", 2, trace)
        wait_until_written(cache)
        ours = json.loads(self.status(cache, "--json"))["drives"][0]
        self.assertGreater(ours["hit_ratio"], 0.2)
        self.assertLess(ours["stock_hit_ratio"], 0.05)

    def tenants(self, *shares):
        """The bytes written for a tenant that asks for all, and one that asks for little."""
        rows = [(key, key, 20_000) for key in range(3000)]
        trace = write_trace(self.lab.directory / "trace", rows)
        vcl = """sub vcl_backend_response {
            if (bereq.url ~ "00$") { admit.admit(class = "small"); }
            else { admit.admit(class = "greedy", place = flash); }
        }"""
        cache = self.lab.varnish(
            admit_vcl(drive(rate="1MB", burst=1, interval=0.1), *shares) + vcl,
            self.lab.origin(trace).port,
            {"flash": "file,64M"},
        )
        self.lab.replay(cache.port, "--quiet", "--duration", 3, trace)
        wait_until_written(cache)

        def classes():
            report = json.loads(self.status(cache, "--json"))
            return {row["class"]: row for row in report["classes"]}

        wait_until(lambda: classes().get("small", {}).get("misses") == 29, "all shows")
        self.assertRegex(self.status(cache), r"\nsmall .*% to \d+%")
        return classes(), cache.counter("ADMIT.flash.budget_bytes")

    def test_a_floor_is_kept_from_a_greedy_tenant(self):
        self.assertLess(self.tenants()[0]["small"]["admitted"], 10)
        classes, _ = self.tenants('admit.share("small", least = 0.5);')
        self.assertGreaterEqual(classes["small"]["admitted"], 27)
        self.assertEqual(classes["small"]["least_permille"], 500)

    def test_a_ceiling_holds(self):
        classes, line_bytes = self.tenants('admit.share("greedy", most = 0.25);')
        self.assertLessEqual(classes["greedy"]["written_bytes"], 0.25 * line_bytes)
        self.assertGreater(classes["greedy"]["written_bytes"], 750_000)

    def test_shares_that_cannot_be_fail_the_load(self):
        cache = self.lab.varnish("backend none None;", None, STORES)
        for lines, message in (
            ('admit.share("a", least = 0.6); admit.share("b", least = 0.5);', "more than 1"),
            ('admit.share("a", least = 0.6, most = 0.5);', "least is above most"),
            ('admit.share("a", most = 0);', "most above 0"),
            ('admit.share("a");', "give least, most or both"),
            ('admit.share("a b", most = 1);', "class must be"),
        ):
            with self.assertRaisesRegex(LabError, message):
                cache.load_vcl("backend none None;" + admit_vcl(drive(rate=1), lines))

    def test_the_reason_shows_on_delivery_with_the_include_alone(self):
        rows = [(0, 1, 1000), (0, 2, 900_000)]
        vcl = """
            sub vcl_recv { if (req.url ~ "pass") { return (pass); } }
            sub vcl_backend_response {
                set beresp.uncacheable = bereq.url ~ "private";
                if (bereq.url ~ "brief") { set beresp.ttl = 1s; set beresp.grace = 0s; }
            }
            sub vcl_deliver { set resp.http.Reason = admit.reason(); }"""
        cache = self.lab.varnish(
            admit_vcl(drive(rate="1KB", burst=100, policy="pannier")) + vcl,
            self.lab.origin(write_trace(self.lab.directory / "trace", rows)).port,
            STORES,
        )
        for path, reason in (
            ("/1", "admitted"),
            ("/1", "admitted"),
            ("/2", "budget"),
            ("/1?private", "uncacheable"),
            ("/1?brief", "short_lived"),
            ("/1?pass", "none"),
        ):
            self.assertEqual(cache.get(path).headers["Reason"], reason, path)


if __name__ == "__main__":
    unittest.main()
