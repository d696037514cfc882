"""admit simulate against libCacheSim's cachesim, whose path is $CACHESIM, and
against itself on ten times the trace. The traces come from admit generate."""

import os
import re
import resource
import struct
import subprocess
import sys
import tempfile
import time
from collections import namedtuple
from pathlib import Path

from figures import publish, table
from support.simulation import footprint, generate, simulate

REQUESTS = 2_000_000
CACHE_BYTES = 4 << 30
RATE_BYTES = 100_000
ROUNDS = 9
CSV_COLUMNS = "time-col=1,obj-id-col=2,obj-size-col=3,obj-id-is-num=1,has-header=true"
ORACLE_RECORD = struct.Struct("<IQIq")

OUR_RUNS = {
    "`value`": ["--policy=value", "--burst=30m"],
    "`value`, no `--burst`: two passes": ["--policy=value"],
    "`stock`, plain LRU": ["--policy=stock"],
    "the default: all seven": [],
}

Timing = namedtuple("Timing", "wall_seconds cpu_seconds")


def children_cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_once(command):
    wall, cpu = time.monotonic(), children_cpu_seconds()
    subprocess.run(command, check=True, capture_output=True)
    return Timing(time.monotonic() - wall, children_cpu_seconds() - cpu)


def fastest(commands):
    """Takes them in turn, so that a slow spell of the machine hits all."""
    rounds = [[time_once(command) for command in commands] for _ in range(ROUNDS)]
    return [min(timings) for timings in zip(*rounds)]


def ours(trace, arguments, scale=1):
    drive = [f"--size={scale * CACHE_BYTES}", f"--rate={scale * RATE_BYTES}"]
    return ["admit", "simulate", *drive, *arguments, trace]


def theirs(cachesim, trace):
    if trace.suffix == ".csv":
        form = ["csv", "lru", str(CACHE_BYTES), "-t", CSV_COLUMNS]
    else:
        form = ["oracleGeneral", "lru", str(CACHE_BYTES)]
    return [cachesim, trace, *form, "-o", trace.parent / "cachesim.out"]


def convert(trace):
    """As CSV, as oracleGeneral, and as that with footprints for sizes."""
    paths = [trace.with_suffix(s) for s in (".csv", ".oracleGeneral", ".footprints")]
    with (
        trace.open() as lines,
        paths[0].open("w") as text,
        paths[1].open("wb") as bodies,
        paths[2].open("wb") as footprints,
    ):
        text.write("time,id,size\n")
        for line in lines:
            seconds, key, size = (int(float(field)) for field in line.split())
            text.write(f"{seconds},{key},{size}\n")
            bodies.write(ORACLE_RECORD.pack(seconds, key, size, -1))
            footprints.write(ORACLE_RECORD.pack(seconds, key, footprint(size), -1))
    return paths


def race(cachesim, name, trace):
    commands = [ours(trace, arguments) for arguments in OUR_RUNS.values()]
    peer, *timings = fastest([theirs(cachesim, trace), *commands])
    rows = [[name, "cachesim, LRU", f"{peer.wall_seconds:.2f}", "1", "1"]]
    for label, timing in zip(OUR_RUNS, timings):
        speed, cpu_speed = (peer[i] / timing[i] for i in range(2))
        figures = [f"{timing.wall_seconds:.2f}", f"{speed:.1f}", f"{cpu_speed:.1f}"]
        rows.append(["", label, *figures])
    return rows


def compare_lru(cachesim, bodies, footprints):
    output = subprocess.run(
        theirs(cachesim, footprints), check=True, capture_output=True, text=True
    ).stdout
    peer = 1 - float(re.search(r"req, miss ratio ([\d.]+)", output)[1])
    stock = simulate("--size", CACHE_BYTES, "--policy=stock", bodies)["results"][0]
    text = (
        f"Given each object's footprint as its size, cachesim's LRU hits {peer:.2%}"
        f" of requests\nand `stock` {stock['hit_ratio']:.2%}."
    )
    if abs(peer - stock["hit_ratio"]) > 1e-4:
        sys.exit(f"The two LRUs disagree. {text}")
    return text


def against_cachesim(cachesim, trace):
    text, bodies, footprints = convert(trace)
    rows = race(cachesim, "CSV", text)
    rows += race(cachesim, "oracleGeneral", bodies)
    headings = ["trace", "run", "seconds", "speed", "by CPU time"]
    agreement = compare_lru(cachesim, bodies, footprints)
    return f"{table(headings, rows, labels=2)}\n\n{agreement}"


def scaling(trace):
    long_trace = generate(trace.with_name("long.tr"), 10 * REQUESTS)
    arguments = OUR_RUNS["`value`"]
    short, *longer = fastest(
        [
            ours(trace, arguments),
            ours(long_trace, arguments),
            ours(long_trace, arguments, scale=10),
        ]
    )
    rows = []
    labels = ("ten times the trace", "and ten times the cache and budget too")
    for label, timing in zip(labels, longer):
        times = timing.wall_seconds / short.wall_seconds
        rows.append([label, f"{timing.wall_seconds:.2f}", f"{times:.1f}"])
    sweep = time_once(ours(trace, ["--sweep"]))
    return (
        table(["`value` with", "seconds", "times as long"], rows)
        + f"\n\nA sweep of all policies takes {sweep.wall_seconds:.1f} seconds and keeps"
        f" {sweep.cpu_seconds / sweep.wall_seconds:.1f} of"
        f" {len(os.sched_getaffinity(0))} cores busy."
    )


def sections():
    found = {}
    with tempfile.TemporaryDirectory(prefix="admit-bench-") as directory:
        trace = generate(Path(directory) / "short.tr", REQUESTS)
        if cachesim := os.environ.get("CACHESIM"):
            found["against cachesim"] = against_cachesim(cachesim, trace)
        else:
            print("skipped: set CACHESIM to the path of libCacheSim's cachesim")
        found["scaling"] = scaling(trace)
    return found


if __name__ == "__main__":
    publish("bench-simulate", sections, needs_cells=False)
