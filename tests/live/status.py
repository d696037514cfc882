"""admit status says what is wrong, and what the budget costs in bytes."""

import json
import os
import re
import subprocess
import unittest
from unittest import mock

from lab import ADMIT, BUILD, SOURCE, Lab, admit_vcl, drive, wait_until
from support.films import MEGABYTE as MB, Film, Films, view
from support.rig import wait_until_written

RATED = {"tbw": 100, "lifetime": "2y"}
NO_CREDIT = {"rate": "1KB", "burst": 100}
PERFORMANCE = r"( \w+=\d+(\.\d+)?[%Bc])+\n"


def status(*words):
    done = subprocess.run([ADMIT, "status", *words], capture_output=True, text=True)
    return done.returncode, done.stdout


class StatusTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.origin = Films(self.lab)

    def start(self, more="", **settings):
        vcl = admit_vcl(drive(buffer="4MB", **settings)) + more
        self.cache = self.lab.varnish(vcl, self.origin.port, {"flash": "file,128M"})

    def status(self, *flags):
        return status("-n", self.cache.workdir, *flags)

    def report(self):
        return json.loads(self.status("--json")[1])

    def count(self, name):
        return self.cache.counter(f"ADMIT.flash.{name}")

    def await_count(self, name, value):
        wait_until(lambda: self.count(name) == value, f"{name} is {value}")

    def get(self, path, length):
        self.origin.films.setdefault(path, Film(length))
        self.assertEqual(len(self.cache.get(path).body), length)

    def kinds(self):
        """Whether writes can be measured is up to the machine."""
        return [p["kind"] for p in self.report()["problems"] if p["kind"] != "unmeasured"]

    def test_a_new_drive_is_in_order_and_gets_no_made_up_figure(self):
        self.start(**RATED)
        self.await_count("ready", 1)
        self.assertEqual(self.kinds(), [])
        self.assertIsNone(self.report()["drives"][0]["wear_out_date"])
        self.assertRegex(self.status()[1], "(?s)no cacheable request yet.*Wears out  unknown")
        if self.count("measured"):
            code, line = self.status("--check")
            self.assertRegex(line, rf"\AADMIT OK - 1 drive in order \|{PERFORMANCE}\Z")
            self.assertEqual(code, 0)

    def test_large_objects_that_the_budget_loses_show_by_bytes(self):
        self.start(**NO_CREDIT)
        for _ in range(5):
            self.get("/film", 30 * MB)
            for _ in range(50):
                self.get("/small", 1000)
        self.await_count("cache_requests", 255)
        self.await_count("requested_bytes", 150 * MB + 250_000)
        shown = self.report()["drives"][0]
        self.assertAlmostEqual(shown["hit_ratio"], shown["stock_hit_ratio"], delta=0.03)
        self.assertAlmostEqual(shown["stock_byte_hit_ratio"], 0.8, delta=0.01)
        self.assertLess(shown["byte_hit_ratio"], 0.15)
        self.assertGreater(shown["origin_ratio"], 4.25)
        self.assertEqual(self.kinds(), ["costs_bytes"])
        self.assertRegex(self.status()[1], r"\AWARNING: ")
        code, line = self.status("--check")
        self.assertRegex(line, rf"\AADMIT WARNING - .*origin has sent.*\|{PERFORMANCE}\Z")
        self.assertEqual(code, 1)
        self.assertNotIn("origin", self.status("--check", "--max-cost", "500")[1])

    def test_a_viewer_who_asks_in_ranges_costs_what_it_would_in_stock(self):
        self.start(rate="100MB")
        self.origin.films["/film"] = Film(30 * MB)
        for first in range(0, 30 * MB, 3 * MB):
            view(self.cache.port, "/film", first, first + 3 * MB)
        self.await_count("requested_bytes", 30 * MB)
        self.await_count("stock_missed_bytes", 30 * MB)
        self.assertGreaterEqual(self.count("missed_bytes"), 30 * MB)

    def test_a_304_brings_no_bytes_with_or_without_a_budget(self):
        brief = "set beresp.ttl = 1ms; set beresp.grace = 0s; set beresp.keep = 1h;"
        self.start(f"sub vcl_backend_response {{ {brief} }}", rate="100MB")

        def is_revalidated():
            self.get("/page", 100_000)
            return self.count("stock_misses") >= 3

        wait_until(is_revalidated, "it has missed three times")
        self.assertEqual(self.count("missed_bytes"), 100_000)
        self.assertEqual(self.count("stock_missed_bytes"), 100_000)

    def test_a_forced_refresh_is_a_miss_with_or_without_a_budget(self):
        self.start("sub vcl_recv { set req.hash_always_miss = true; }", **NO_CREDIT)
        for _ in range(3):
            self.get("/film", 20 * MB)
            self.get("/page", MB)
        self.await_count("stock_missed_bytes", 63 * MB)

    def test_a_dead_drive_comes_first_and_lasts_until_no_date(self):
        shim = self.lab.directory / "faulty_drive.so"
        source = SOURCE / "tests/support/faulty_drive.c"
        subprocess.check_call(["cc", "-shared", "-fpic", "-I", BUILD, "-o", shim, source])
        preload = f"{os.environ.get('ADMIT_PRELOAD', '')} {shim}".strip()
        with mock.patch.dict(os.environ, ADMIT_PRELOAD=preload):
            self.start(**RATED)
        self.await_count("ready", 1)
        self.get("/before", 100_000)
        wait_until_written(self.cache)
        wait_until(lambda: self.report()["drives"][0]["wear_out_date"], "it has a date")

        fault = self.cache.directory / "flash.bin.writes-fail"
        fault.touch()
        self.get("/after", 100_000)
        self.await_count("left_out", 1)
        text = self.status()[1]
        self.assertRegex(text, r"(?s)\ACRITICAL: storage.flash: LEFT OUT.*writes [1-9]")
        self.assertNotRegex(text, r"\d{4}-\d\d")
        report = self.report()
        self.assertEqual(report["state"], "CRITICAL")
        self.assertGreater(report["drives"][0]["write_errors"], 0)
        self.assertIsNone(report["drives"][0]["wear_out_date"])
        code, line = self.status("--check")
        self.assertRegex(line, rf"\AADMIT CRITICAL - .*LEFT OUT.*\|{PERFORMANCE}\Z")
        self.assertEqual(code, 2)

        fault.unlink()
        self.await_count("left_out", 0)
        self.assertEqual(self.kinds(), ["drive_errors"])

    def test_a_drive_whose_account_is_not_known_yet_is_starting(self):
        self.start(**RATED)
        self.await_count("ready", 1)
        self.get("/before", 100_000)
        wait_until_written(self.cache)
        watch = self.lab.spawn(
            [ADMIT, "status", "-n", self.cache.workdir, "--json", "--watch=0.1"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self.cache.cli("stop")
        (self.cache.directory / "flash.ledger").unlink()
        self.cache.start_child()

        def is_ready_again():
            report = json.loads(watch.stdout.readline())
            shown = report["drives"][0]
            if "starting" in [problem["kind"] for problem in report["problems"]]:
                return self.assertIsNone(shown["budget_used"])
            self.assertGreater(shown["written_bytes"], 100_000)
            self.assertTrue(shown["ledger_on_disk"])
            return shown["admitted"] == 0

        wait_until(is_ready_again, "the store's copy has taken over")

    def test_what_keeps_the_check_from_looking_is_unknown(self):
        self.start(**RATED)
        self.cache.cli("stop")
        for words, cause in (
            (["--check", "-n", self.cache.workdir], "not running"),
            (["--check", "-n", self.lab.directory / "a|b\nc"], "cannot reach"),
            (["--wrong", "--check"], "no option"),
            (["--max-cost", "much", "--che"], "--max-cost"),
            (["--check", "--json"], "neither"),
            (["--check", "extra"], "no option"),
        ):
            code, line = status(*words)
            self.assertEqual(code, 3, words)
            self.assertTrue(re.fullmatch(f"ADMIT UNKNOWN - [^|\n]*{cause}[^|\n]*\n", line), line)


if __name__ == "__main__":
    unittest.main()
