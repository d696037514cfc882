"""Runs admit simulate for its tests and benchmarks, also on the cells of
peers.tsv: a trace, a cache size and a budget each, with other rules' ratios."""

import csv
import json
import os
import subprocess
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


def read_cells():
    with PEERS.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def simulate_cell(cell, *arguments):
    """The results by policy and optimize. Later arguments win over the cell's."""
    settings = ("size", "rate", "interval", "burst")
    flags = [f"--{name}={cell[name]}" for name in settings]
    trace = TRACES / f"{cell['trace']}.tr.zst"
    results = simulate(*flags, *arguments, trace)["results"]
    for result in results:
        if (result["peak_line_share"] or 0) > 1 + 1e-9:
            raise RuntimeError(f"the line was passed: {cell} {result}")
    return {(r["policy"], r["optimize"]): r for r in results}
