"""admit simulate as a command: its input, its output and its refusals."""

import gzip
import os
import pty
import re
import subprocess
import unittest
from pathlib import Path

from support.simulation import SimulateTest, run, simulate

DRIVE = ("--size=1MB", "--rate=1KB")
ROWS = [(t, t * t % 211, 1000 + 100 * (t * t % 211)) for t in range(2001)]
YEAR_SECONDS = 365 * 86400


class InputTest(SimulateTest):
    def test_a_pipe_packed_files_and_other_layouts_give_the_same_answer(self):
        whole = self.write(ROWS)
        first, packed = self.write(ROWS[:700], "first"), self.directory / "second.gz"
        packed.write_bytes(gzip.compress(self.write(ROWS[700:], "rest").read_bytes()))
        client = self.write((row[:2] for row in ROWS), "client.tr")
        origin = self.write((row[1:] for row in ROWS), "origin.tr")
        backwards = self.write((row[::-1] for row in ROWS), "backwards")
        expected = simulate(*DRIVE, whole)
        self.assertEqual(expected["requests"], len(ROWS))
        for arguments in (
            [],
            ["-"],
            [first, packed],
            ["--sizes", origin, client],
            [client, origin],
            ["--columns=size,id,time", backwards],
        ):
            with self.subTest(arguments):
                found = simulate(*DRIVE, *arguments, input=whole.read_text())
                self.assertEqual(found, expected)

    def test_an_unreadable_log_gives_no_answer_and_costs_no_file(self):
        kept = self.write([["admit"]], "decisions")
        missing = self.directory / "missing"
        self.assert_fails(1, "missing", *DRIVE, "--decisions", kept, missing)
        self.assert_fails(1, "prose:1", *DRIVE, self.write([["no", "log"]], "prose"))
        self.assertEqual(kept.read_text(), "admit\n")

    def test_a_log_that_spans_no_time_needs_a_burst(self):
        trace = self.write([(7, 1, 100), (7, 1, 100)])
        self.assert_fails(1, "give --burst", *DRIVE, trace)
        self.assert_fails(1, "same time", "--size=1MB", "--sweep", "--burst=1", trace)
        stock = simulate(*DRIVE, "--burst=1m", trace)["results"][-1]
        self.assertEqual((stock["hit_ratio"], stock["drive_life_seconds"]), (0.5, None))

    def test_the_temporary_file_is_gone_afterwards_and_one_pass_needs_none(self):
        trace, room = self.write(ROWS), self.directory / "room"
        environment = {**os.environ, "TMPDIR": str(room)}
        self.assert_fails(1, "set TMPDIR", *DRIVE, trace, env=environment)
        simulate(*DRIVE, "--policy=value", "--burst=1m", trace, env=environment)
        room.mkdir()
        simulate(*DRIVE, trace, env=environment)
        self.assertEqual(list(room.iterdir()), [])

    def peak_kilobytes(self, repeats):
        """Read from /proc while the command waits to write its decisions."""
        trace, fifo = self.directory / "long", self.directory / f"fifo{repeats}"
        with trace.open("w") as file:
            for second in range(repeats):
                file.write("".join(f"{second} {key} 5000\n" for key in range(1000)))
        os.mkfifo(fifo)
        command = ["admit", "simulate", *DRIVE, "--policy=rate-limit"]
        with subprocess.Popen(
            [*command, "--decisions", fifo, trace], stdout=subprocess.DEVNULL
        ) as process, fifo.open("rb") as decisions:
            decisions.read(3 * 1000 * repeats)
            status = Path(f"/proc/{process.pid}/status").read_text()
            decisions.read()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1])

    def test_memory_follows_objects_not_lines(self):
        self.assertLess(self.peak_kilobytes(1500), self.peak_kilobytes(300) + 4096)


class AnswerTest(SimulateTest):
    def test_by_default_every_rule_runs_and_borrows_a_hundredth_of_the_span(self):
        report = simulate(*DRIVE, self.write(ROWS))
        self.assertEqual(report["burst"], 20)
        self.assertEqual(
            [(r["policy"], r["model"]) for r in report["results"]],
            [(name, False) for name in ("value", "pannier", "probability")]
            + [(name, True) for name in ("second-miss", "rate-limit", "dynamic-random")]
            + [("stock", False)],
        )
        for result in report["results"][:-1]:
            self.assertLessEqual(result["written_bytes"], 1024 * (2000 + 20))

    def test_policy_and_optimize_pick_what_runs(self):
        flags = ("--policy=stock,value", "--optimize=bytes,hits")
        results = simulate(*DRIVE, *flags, self.write(ROWS))["results"]
        self.assertEqual([r["policy"] for r in results], ["stock", "value", "value"])
        self.assertEqual([r["optimize"] for r in results[1:]], ["bytes", "hits"])

    def test_a_data_sheet_becomes_a_rate_and_a_life(self):
        trace = self.write(ROWS)
        report = simulate("--size=1MB", "--tbw=3", "--written=1", "--lifetime=2y", trace)
        self.assertAlmostEqual(report["rate"], 1e12 / YEAR_SECONDS, places=3)
        stock = report["results"][-1]
        life_seconds = 2e12 / (stock["written_bytes"] / 2000)
        self.assertAlmostEqual(stock["drive_life_seconds"] / life_seconds, 1)
        flags = ("--size=1MB", "--dwpd=2", "--capacity=1GB", "--lifetime=5y")
        report = simulate(*flags, trace)
        self.assertAlmostEqual(report["rate"], 2 * 2**30 / 86400, places=3)
        self.assertAlmostEqual(report["dwpd"], 2)

    def test_the_table_and_the_sentence_agree_with_the_json(self):
        trace = self.write(ROWS)
        text = run(*DRIVE, trace).stdout
        results = simulate(*DRIVE, trace)["results"]
        self.assertRegex(text, "policy +hits +byte hits +written +flash +origin +drive life")
        for r in results:
            label = r["policy"] + r" \*" * r["model"]
            ratios = f"{r['hit_ratio']:.2%} +{r['byte_hit_ratio']:.2%}"
            self.assertRegex(text, f"\n{label} +{ratios}")
        loss = 100 * (results[-1]["hit_ratio"] - results[0]["hit_ratio"])
        words = " ".join(text.split())
        verb = "loses" if loss > 0 else "gains"
        self.assertIn(f"value policy {verb} {abs(loss):.2f} points of hit ratio", words)
        self.assertIn("* A model, written from", words)

    def test_a_log_that_hardly_fills_the_cache_gets_a_warning(self):
        trace = self.write(ROWS)
        self.assertIn("log is short", run("--size=1GB", "--rate=1KB", trace).stdout)
        self.assertNotIn("log is short", run(*DRIVE, trace).stdout)

    def test_only_the_seed_changes_a_result(self):
        flags = ("--size=10MB", "--rate=500", self.generate(20_000))
        expected = simulate(*flags, "--threads=1")
        self.assertEqual(simulate(*flags, "--threads=5"), expected)
        self.assertNotEqual(simulate(*flags, "--seed=2"), expected)
        one_pass = simulate(*flags, "--policy=value", "--burst", expected["burst"])
        self.assertEqual(one_pass["results"][0]["hits"], expected["results"][0]["hits"])

    def test_prefetch_scores_clients_that_follow_each_other(self):
        rows = [
            (1000 * client + step, 7 * step % 50, 100, client + 1)
            for client in range(40)
            for step in range(50)
        ]
        trace = self.write(rows)
        alone = simulate("--prefetch", trace)
        self.assertEqual(alone["results"], [])
        self.assertGreater(alone["prefetch"]["precision"], 0.9)
        self.assertGreater(alone["prefetch"]["coverage"], 0.5)
        both = simulate("--prefetch", *DRIVE, trace)
        self.assertEqual((both["prefetch"], len(both["results"])), (alone["prefetch"], 7))
        self.assertIn("(precision)", run("--prefetch", trace).stdout)
        self.assert_fails(1, "clients", "--prefetch", self.write(ROWS))

    def test_progress_shows_on_a_terminal_only(self):
        trace = self.write(ROWS)
        self.assertNotIn("reading", run(*DRIVE, trace).stderr)
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        command = ["admit", "simulate", *DRIVE, trace]
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
        self.assertRegex(os.read(screen, 4096).decode(), r"reading \[[#.]+\]")

    def test_help_and_the_man_page_name_the_same_flags(self):
        page = Path(os.environ["ADMIT_SRCDIR"], "man", "admit-simulate.rst").read_text()
        documented = set(re.findall(r"^(--[a-z-]+)", page, re.MULTILINE))
        in_help = set(re.findall(r"--[a-z][a-z-]+", run("--help").stdout))
        self.assertEqual({flag for flag in documented if flag.strip("-")}, in_help)


class RefusalTest(SimulateTest):
    def test_a_wrong_command_line_names_the_cause(self):
        trace = self.write(ROWS)
        for flags, message in (
            ("--rate=1", "for example --size 200GB"),
            ("--size=1GB", "let --sweep find one"),
            ("--size=1GB --tbw=5", "for example --lifetime 3y"),
            ("--size=1GB --tbw=5 --rate=1", "give only one"),
            ("--size=1GB --rate=0", "rate is 0"),
            ("--size=1GB --rate=2MB --max-rate=1MB", "raise max-rate"),
            ("--size=big --rate=1", "--size: 'big'"),
            ("--size=1GB --rate=1 --policy=lru", "'lru' is none of value, pannier"),
            ("--size=1GB --rate=1 --optimize=hits,", "'' is none of balanced"),
            ("--size=1GB --rate=1 --policy=first-hit", "needs --ram"),
            ("--size=1GB --rate=1 --ttl=0", "--ttl must be above zero"),
            ("--size=1GB --sweep --lifetime=0", "--lifetime must be above zero"),
            ("--size=1GB --sweep --capacity=1MB", "less than --size"),
            ("--size=1GB --sweep --written=3", "--written needs"),
            ("--size=1GB --sweep --policy=stock", "no budget to sweep"),
            ("--size=1GB --report --json", "needs a file's name"),
            ("--fast", "no option '--fast'"),
        ):
            with self.subTest(flags):
                self.assert_fails(2, message, *flags.split(), trace)

    def test_an_output_never_replaces_a_log(self):
        trace, older = self.write(ROWS), self.write(ROWS, "access.log.1")
        link = self.directory / "link"
        link.symlink_to(trace)
        self.assert_fails(2, "overwrite the log", *DRIVE, "--decisions", link, trace)
        with trace.open() as log:
            self.assert_fails(2, "overwrite", *DRIVE, "--decisions", trace, stdin=log)
        for flag in ("--report", "--decisions"):
            self.assert_fails(2, "would overwrite", *DRIVE, flag, older, trace)
        self.assertEqual(older.read_text(), trace.read_text())
        self.assertEqual(len(trace.read_text().splitlines()), len(ROWS))

    def test_earlier_decisions_are_replaced_whatever_the_first_was(self):
        decisions = self.write([["pass"], ["hit"]], "decisions")
        simulate(*DRIVE, "--decisions", decisions, self.write(ROWS))
        self.assertEqual(len(decisions.read_text().split()), len(ROWS))

    def test_an_output_that_cannot_be_written_is_an_error(self):
        trace = self.write(ROWS)
        for path in (self.directory / "none" / "file", self.directory, "/dev/full"):
            message = f"cannot write {path}"
            self.assert_fails(1, message, *DRIVE, "--decisions", path, trace)


if __name__ == "__main__":
    unittest.main()
