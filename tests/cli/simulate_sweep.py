"""admit simulate --sweep and --report."""

import html
import json
import os
import re
import shutil
import subprocess
import unittest

from lab import Lab
from support.simulation import SimulateTest, run, simulate

YEAR_SECONDS = 365 * 86400
PHONE_PIXELS = 360
HOSTILE_NAME = "<img src=x onerror=alert(1)>&amp;'\x1b[2J"

# Lays the report out at a phone's width, and leaves what it finds in the title.
MEASURING_PAGE = """<!DOCTYPE html><meta charset="utf-8">
<iframe width="%d" height="9000" srcdoc="%s"></iframe>
<script>onload = () => {
  const page = frames[0].document;
  const all = (selector, root = page) => [...root.querySelectorAll(selector)];
  const sticksOut = (part, whole) => {
    const a = part.getBoundingClientRect(), b = whole.getBoundingClientRect();
    return a.left < b.left - 1 || a.right > b.right + 1 ||
      a.top < b.top - 1 || a.bottom > b.bottom + 1;
  };
  document.title = JSON.stringify({
    width: page.documentElement.scrollWidth,
    tooWide: all(".wide, pre").filter(e => e.scrollWidth > e.clientWidth).length,
    foreign: all("img, script, link, iframe, [src], [href]").length,
    answer: page.querySelector(".answer").innerText,
    text: page.body.innerText,
    charts: all("svg").map(svg => ({
      labels: all("text", svg).map(e => e.textContent),
      cutOff: all("text, path", svg).filter(e => sticksOut(e, svg)).length,
      scale: svg.getBoundingClientRect().width / svg.viewBox.baseVal.width,
    })),
  });
};</script>"""


class SweepTest(SimulateTest):
    def test_the_answer_loses_nothing_and_every_smaller_budget_does(self):
        trace = self.generate(20_000)
        report = simulate("--size=10MB", "--buffer=1MB", "--sweep", input=trace.read_text())
        stock, sweep = report["results"][-1], report["sweep"]
        answer = sweep["smallest_lossless"]

        def loses(result):
            return any(result[r] < stock[r] for r in ("hit_ratio", "byte_hit_ratio"))

        values = [r for r in sweep["results"] if r["policy"] == "value"]
        smaller = [r for r in values if r["rate"] < answer["rate"]]
        self.assertFalse(loses(answer))
        self.assertTrue(all(map(loses, smaller)))
        self.assertLess(answer["rate"], 1.2 * smaller[-1]["rate"])
        self.assertEqual(len({r["policy"] for r in sweep["results"]}), 6)
        self.assertEqual(report["results"][0], answer)

        # The drive to buy is the one that was simulated.
        flags = ("--size=10MB", "--buffer=1MB", "--lifetime=3y", "--policy=value")
        bought = simulate(*flags, "--tbw", answer["tbw"], trace)["results"][0]
        self.assertEqual(bought["hits"], answer["hits"])

    def test_tbw_and_dwpd_follow_the_lifetime_and_the_capacity(self):
        flags = ("--size=10MB", "--sweep", "--lifetime=5y", "--capacity=40MB")
        flags += ("--policy=rate-limit", self.generate(5000))
        answer = simulate(*flags)["sweep"]["smallest_lossless"]
        self.assertAlmostEqual(answer["tbw"], answer["rate"] * 5 * YEAR_SECONDS / 1e12)
        self.assertAlmostEqual(answer["dwpd"], answer["rate"] * 86400 / (40 << 20))
        self.assertIn(
            f"loses nothing against stock Varnish is {answer['tbw']:g} TBW",
            " ".join(run(*flags).stdout.split()),
        )

    def test_it_says_so_when_every_budget_loses(self):
        trace = self.write((t, t // 2, 100) for t in range(1000))
        flags = ("--size=1MB", "--sweep", "--policy=second-miss", trace)
        self.assertIsNone(simulate(*flags)["sweep"]["smallest_lossless"])
        words = " ".join(run(*flags).stdout.split())
        self.assertIn("every budget tried loses something", words)
        self.assertIn("loses 50.00 points of hit ratio", words)

    def test_a_store_that_holds_nothing_has_no_budget_to_find(self):
        trace = self.write((t, 1, 1 << 20) for t in range(3))
        self.assert_fails(1, "raise --size", "--size=8KB", "--sweep", trace)


class ReportTest(SimulateTest):
    def report(self, trace, *flags):
        path = self.directory / "report.html"
        figures = simulate("--report", path, *flags, trace)
        return path.read_text(), figures

    def measure_in_chromium(self, page):
        path = self.directory / "measure.html"
        path.write_text(MEASURING_PAGE % (PHONE_PIXELS, html.escape(page)))
        command = """chromium --headless --disable-gpu --disable-quic --no-first-run
            --disable-background-networking --disable-component-update
            --disable-sync --dump-dom""".split()
        command += [f"--user-data-dir={self.directory / 'profile'}"]
        command += ["--no-sandbox"] * (os.geteuid() == 0)
        dom = subprocess.run(
            [*command, path.as_uri()], capture_output=True, check=True, timeout=120
        ).stdout.decode()
        return json.loads(html.unescape(re.search("<title>({.*?})</title>", dom)[1]))

    def test_the_page_fits_a_phone_and_keeps_a_logs_text_as_text(self):
        if shutil.which("chromium") is None:
            print("skipped: the report's layout needs chromium")
            self.skipTest("no chromium")
        trace = self.generate(10_000).rename(self.directory / HOSTILE_NAME)
        page, figures = self.report(trace, "--size=10MB", "--buffer=1MB", "--ram=1MB")
        seen = self.measure_in_chromium(page)
        self.assertLessEqual(seen["width"], PHONE_PIXELS)
        self.assertEqual((seen["tooWide"], seen["foreign"]), (0, 0))
        self.assertIn(HOSTILE_NAME.replace("\x1b", "?"), seen["text"])
        self.assertIn(f"is {figures['tbw']:g} TBW", seen["answer"])
        units = (("TBW", "%"), ("TBW", "%"), ("hours|days", "MB"))
        for chart, (x_unit, y_unit) in zip(seen["charts"], units, strict=True):
            self.assertEqual(chart["cutOff"], 0)
            self.assertGreater(chart["scale"], 0.8)
            labels = "\n".join(chart["labels"])
            self.assertRegex(labels, f", ({x_unit}).*\n.*, {y_unit}\n")
            for result in figures["results"][:-1]:  # stock-total has no line
                self.assertIn(result["policy"], labels)

    def test_no_two_lines_differ_by_colour_alone(self):
        flags = ("--size=10MB", "--ram=1MB", "--optimize=hits,bytes,balanced")
        page, _ = self.report(self.generate(1000), *flags, "--ghost-memory=64KB")
        chart = re.search("<svg.*?</svg>", page, re.DOTALL)[0]
        keys = re.findall(r"<path fill='none'[^>]*h36'/>\n(?:<path.*\n)?", chart)
        colourless = {re.sub(r"#(?!fff)\w+|M[\d. ]+", "", key) for key in keys}
        self.assertEqual((len(keys), len(colourless)), (11, 11))

    def test_a_log_of_two_lines_still_gives_finite_charts(self):
        trace = self.write([(0, 1, 0), (1, 2, 0)])
        page, _ = self.report(trace, "--size=1MB", "--policy=rate-limit")
        self.assertNotRegex(page, r"(?i)(?<![a-z])[ML]?(nan|inf)(?![a-z])")

    def test_the_vcl_carries_the_settings_and_loads_in_varnish(self):
        trace = self.generate(1000)
        lab = self.enterContext(Lab())
        stores = {"flash": "file,15M", "ram": "malloc,2M"}
        for flags, expected in (
            (
                "--size=15MB --tbw=1.5 --lifetime=3y --written=0.25 --admit-only",
                "size = 15MB, tbw = 1.5, lifetime = 3y, written = 0.25);",
            ),
            (
                "--size=15MB --dwpd=0.3 --lifetime=18w --capacity=2GB --optimize=hits",
                "dwpd = 0.3, capacity = 2GB, lifetime = 126d, optimize = hits);",
            ),
            (
                "--size=15MB --tbw=0.0001 --lifetime=1d --burst=90 --ram=2MB",
                "rate = 1158B, burst = 90s); admit.ram(storage.ram, 2MB);",
            ),
            (
                "--size=15MB --rate=1KB --slice=256KB --slice-above=2MB",
                "rate = 1KB, slice = 256KB, slice_above = 2MB);",
            ),
        ):
            with self.subTest(flags):
                small = ("--policy=value", "--ghost-memory=64KB")
                page, _ = self.report(trace, *flags.split(), *small)
                vcl = re.search("<pre>(.*?)</pre>", page, re.DOTALL)[1]
                words = re.sub(r",\s+ghost_memory = 64KB", "", vcl).split()
                self.assertIn(expected, " ".join(words))
                varnish = lab.varnish(f"backend origin none;\n{vcl}", stores=stores)
                self.assertEqual(varnish.counter("ADMIT.flash.written_bytes"), 0)
                varnish.stop()


if __name__ == "__main__":
    unittest.main()
