"""Runs admit simulate for its tests and benchmarks, also on the cells of
peers.tsv: a trace, a cache size and a budget each, with other rules' ratios."""

import csv
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

TRACES = Path(os.environ.get("ADMIT_SHARED", "/nonexistent")) / "traces"
PEERS = TRACES / "peers.tsv"


def run(*arguments, **options):
    return subprocess.run(
        ["admit", "simulate", *map(str, arguments)],
        capture_output=True,
        text=True,
        **options,
    )


def simulate(*arguments, **options):
    done = run("--json", *arguments, **options)
    if done.returncode != 0:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


def generate(path, requests, *arguments):
    command = ["admit", "generate", "-n", requests, "-o", path, *arguments]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return path


def read_cells(name="peers"):
    with (TRACES / f"{name}.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def simulate_cell(cell, *arguments):
    """The results by policy and optimize. Later arguments win over the cell's.

    The buffer is the least: the default one is larger than some cells' flash."""
    settings = ("size", "rate", "interval", "burst")
    flags = [f"--{name}={cell[name]}" for name in settings] + ["--buffer=1MB"]
    trace = TRACES / f"{cell['trace']}.tr.zst"
    results = simulate(*flags, *arguments, trace)["results"]
    for result in results:
        if (result["peak_line_share"] or 0) > 1 + 1e-9:
            raise RuntimeError(f"the line was passed: {cell} {result}")
    return {(r["policy"], r["optimize"]): r for r in results}


def footprint(size):
    """In the module's store."""
    return size + size // 128 + 72 * -(-size // 2**18)


def stock_footprint(size):
    return 4096 + -(-size // 4096) * 4096


class SimulateTest(unittest.TestCase):
    """Gives each test a directory of its own."""

    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def write(self, rows, name="trace"):
        path = self.directory / name
        path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
        return path

    def generate(self, requests):
        small = ("--median-size", "8KB", "--max-size", "1MB")
        return generate(self.directory / "generated", requests, *small)

    def assert_fails(self, status, message, *arguments, **options):
        done = run(*arguments, **options)
        self.assertEqual((done.returncode, done.stdout), (status, ""), done.stderr)
        self.assertIn(message, done.stderr)
