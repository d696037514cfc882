"""admit status, the real Prometheus exporter, and the alert rules."""

import contextlib
import json
import re
import subprocess
import unittest

from lab import ADMIT, HOST, SOURCE, Lab, drive, free_port
from lab import request, wait_until
from support.rig import write_trace

RULES = SOURCE / "prometheus" / "admit.rules.yml"
BODY_BYTES = 100_000

# /0 is kept off the drives, and the others go to the first.
PLACING = """
    sub vcl_backend_response {
        if (bereq.url == "/0") { admit.admit(storage.flash, place = nowhere); }
        else { admit.admit(storage.flash, place = flash, class = "video"); }
    }
"""
VCL = f"""
    import admit;
    {PLACING}
    sub vcl_init {{
        {drive("flash", size="64MB", tbw=100, lifetime="2y", written=25)}
        {drive("nvme-2", size="64MB", rate="1MB")}
    }}
"""


class RunningVarnishTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        rows = [(0, key, BODY_BYTES) for key in range(10)]
        origin = self.lab.origin(write_trace(self.lab.directory / "t", rows))
        stores = dict.fromkeys(("flash", "nvme-2"), "file,64M")
        self.cache = self.lab.varnish(VCL, origin.port, stores)
        for key in range(4):
            self.cache.get(f"/{key}")
        wait_until(
            lambda: self.cache.counter("ADMIT.flash.worn_bytes")
            > 25e12 + 3 * BODY_BYTES
            and self.cache.counter("ADMIT.flash.store_write_bytes")
            and self.cache.counter("ADMIT.flash.amplification_permille"),
            "the counters are published",
        )
        self.status = [ADMIT, "status", "-n", self.cache.workdir]

    def test_status_shows_each_drive(self):
        output = subprocess.check_output([*self.status, "--json"])
        flash, spare = json.loads(output)["drives"]
        self.assertEqual((flash["storage"], spare["storage"]), ("flash", "nvme_2"))
        self.assertEqual((flash["admitted"], flash["rejected"]), (3, 1))
        self.assertEqual(flash["rejected_by_reason"]["placed"], 1)
        self.assertAlmostEqual(flash["rate_bytes"], 75e12 / 730 / 86400, delta=1)
        self.assertAlmostEqual(
            flash["budget_used"], flash["written_bytes"] / flash["budget_bytes"]
        )
        seconds = (100e12 - flash["worn_bytes"]) / flash["daily_rate_bytes"]
        seconds = max(seconds, flash["lifetime_left_seconds"])
        self.assertAlmostEqual(flash["wear_out_seconds"], seconds, delta=1)
        self.assertIsNone(spare["wear_out_date"])

        text = subprocess.check_output(self.status, text=True)
        for part in ("storage.nvme_2", "1: placed 1", "25.00 TB of 100.00 TB"):
            self.assertIn(part, text)

    def test_status_says_why_it_has_nothing_to_show(self):
        def complaint(instance):
            command = [ADMIT, "status", "-n", instance]
            done = subprocess.run(command, capture_output=True, text=True)
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            return done.stderr

        self.assertIn("cannot reach", complaint(self.lab.directory / "none"))
        self.cache.use_vcl("")
        self.cache.cli("vcl.discard vcl1")
        self.cache.cli("stop")
        self.assertIn("not running", complaint(self.cache.workdir))
        self.cache.start_child()
        self.assertIn("no drive", complaint(self.cache.workdir))

    def test_watch_follows_a_restart(self):
        watch = self.lab.spawn(
            [*self.status, "--json", "--watch=0.1"], stdout=subprocess.PIPE
        )

        def admitted():
            return json.loads(watch.stdout.readline())["drives"][0]["admitted"]

        self.assertEqual(admitted(), 3)
        self.cache.cli("stop")
        self.cache.start_child()
        self.cache.get("/5")
        wait_until(lambda: admitted() == 1, "the new child is shown")

    def test_the_exporter_gives_the_same_names_across_reloads(self):
        port = free_port()
        self.lab.spawn(
            ["prometheus-varnish-exporter", "-n", self.cache.workdir]
            + ["-web.listen-address", f"{HOST}:{port}"],
            stdout=subprocess.DEVNULL,
        )

        def scrape():
            with contextlib.suppress(ConnectionRefusedError):
                response = request(port, "/metrics")
                self.assertEqual(response.status, 200, response.body)
                lines = response.body.decode().splitlines()
                self.assertIn("varnish_up 1", lines)
                rows = [x.split() for x in lines if re.match(r"\w+_admit_", x)]
                return {name: float(value) for name, value in rows}

        wait_until(scrape, "the exporter listens")
        first = scrape()
        admitted = 'varnish_main_admit_flash_admitted{id="admit.flash"}'
        self.assertEqual(first[admitted], 3)
        for key in range(4, 7):
            # The VCLs before it stay warm, but for the first.
            self.cache.use_vcl(VCL)
            if key == 5:
                self.cache.cli("vcl.discard vcl1")
            self.cache.get(f"/{key}")
            metrics = scrape()
            self.assertEqual(metrics.keys(), first.keys())
            self.assertEqual(metrics[admitted], key)

        selector = r'__name__=~"(.*?)", (?:__name__!~"(.*?)", )?id=~"(.*?)"'
        selectors = re.findall(selector, RULES.read_text())
        self.assertTrue(selectors)
        for name, but, label in selectors:
            pattern = re.compile(f'(?!{but}{{){name}{{id="{label}"}}')
            found = [metric for metric in first if pattern.fullmatch(metric)]
            self.assertEqual(len(found), 2, f"one a drive: {name} {found}")
        self.assertTrue(any("_admit_memory_buffer_waits" in name for name in first))


class RulesTest(unittest.TestCase):
    # A drive half way through its life, in good order. One sample in 5 minutes.
    HEALTHY = {
        "written_bytes": "0+300000000",
        "debt_bytes": "0+0",
        "bypassed_bytes": "0+1000",
        "endurance_bytes": "150000000000000+0",
        "worn_bytes": "75000000000000+0",
        "lifetime_left_seconds": "47304000-300",
        "dry_run": "0+0",
        "ledger_on_disk": "1+0",
        "ledger_errors": "0+0",
        "measured": "1+0",
        "amplification_permille": "1020+0",
        "damaged": "0+0",
        "read_errors": "0+0",
        "write_errors": "0+0",
        "left_out": "0+0",
        "unpinned": "0+0",
        "evicted_for_memory": "0+0",
        "cache_requests": "0+1000",
        "cache_misses": "0+300",
        "stock_misses": "0+260",
        "requested_bytes": "0+1000000",
        "missed_bytes": "0+300000",
        "stock_missed_bytes": "0+260000",
    }
    FAST = {"written_bytes": "0+3000000000"}
    CASES = (
        (None, {}),
        (None, {"dry_run": "1+0", "debt_bytes": "5+0"}),
        (None, FAST),  # saved credit is being spent
        (None, {"endurance_bytes": "0+0", "lifetime_left_seconds": "0+0"}),
        ("AdmitOverBudget", {"debt_bytes": "5+0"}),
        ("AdmitDryRunWearsOutEarly", FAST | {"dry_run": "1+0"}),
        ("AdmitLifetimeEnding", {"lifetime_left_seconds": "2000000-300"}),
        ("AdmitDriveNearlyWornOut", {"worn_bytes": "145000000000000+0"}),
        ("AdmitLedgerNotSaved", {"ledger_on_disk": "0+0"}),
        ("AdmitLedgerNotSaved", {"ledger_errors": "0+1"}),
        ("AdmitWearUnmeasured", {"measured": "0+0"}),
        ("AdmitWriteAmplification", {"amplification_permille": "2500+0"}),
        ("AdmitBypassed", {"bypassed_bytes": "0+100000000"}),
        ("AdmitDriveFailing", {"damaged": "0+1"}),
        ("AdmitDriveFailing", {"read_errors": "0+1"}),
        ("AdmitDriveFailing", {"write_errors": "0+1"}),
        ("AdmitDriveLeftOut", {"left_out": "1+0"}),
        ("AdmitPinNotHeld", {"unpinned": "0+1"}),
        ("AdmitObjectMemoryFull", {"evicted_for_memory": "0+1"}),
        ("AdmitBudgetCostsHits", {"stock_misses": "0+240"}),
        ("AdmitBudgetCostsBytes", {"stock_missed_bytes": "0+240000"}),
        ("AdmitBudgetCostsBytes", {"missed_bytes": "0+50000", "stock_missed_bytes": "0+10000"}),
        (None, {"missed_bytes": "0+5000", "stock_missed_bytes": "0+1000"}),
    )

    def promtool(self, *arguments):
        done = subprocess.run(["promtool", *arguments], capture_output=True)
        self.assertEqual(done.returncode, 0, (done.stdout + done.stderr).decode())

    def test_promtool_accepts_them(self):
        self.promtool("check", "rules", RULES)

    def test_each_fault_raises_its_alert_and_no_other(self):
        series, expected = [], []
        for number, (alert, changes) in enumerate(self.CASES):
            label = f'id="admit.d{number}"'
            series += [
                {
                    "series": f"varnish_main_admit_d{number}_{name}{{{label}}}",
                    "values": f"{values}x160",
                }
                for name, values in (self.HEALTHY | changes).items()
            ]
            if alert:
                labels = f'{{alertname="{alert}", {label}}}'
                expected.append({"labels": labels, "value": 1})
        for label, values in (('id="calm"', "3+0"), ('id="full"', "0+1")):
            name = f"varnish_main_admit_memory_buffer_waits{{{label}}}"
            series.append({"series": name, "values": f"{values}x160"})
        labels = '{alertname="AdmitBufferFull", id="full"}'
        expected.append({"labels": labels, "value": 1})
        firing = {
            "expr": 'sum by (alertname, id) (ALERTS{alertstate="firing"})',
            "eval_time": "13h",
            "exp_samples": expected,
        }
        test = {"interval": "5m", "input_series": series, "promql_expr_test": [firing]}
        path = self.enterContext(Lab()).directory / "test.yml"
        path.write_text(
            json.dumps(
                {"rule_files": [str(RULES)], "evaluation_interval": "5m", "tests": [test]}
            )
        )
        self.promtool("test", "rules", path)
        self.assertEqual(
            set(re.findall(r"alert: (\w+)", RULES.read_text())),
            {alert for alert, _ in self.CASES if alert} | {"AdmitBufferFull"},
        )


if __name__ == "__main__":
    unittest.main()
