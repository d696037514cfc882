"""One real trace through stock Varnish, nginx, Traffic Server and the module."""

import argparse
import json
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from figures import table
from lab import ADMIT, SHARED, Lab, admit_vcl, drive
from support.caches import NginxCache, TrafficServerCache, VarnishCache

MEGABYTE = 1 << 20
TRACE = SHARED / "traces" / "bu_proxy_1995.tr.zst"
BUDGET_SHARE = 0.5  # of what the thriftiest peer wrote

# The module's defaults would cover the whole replay, so both follow its length.
BURST_SHARE = 0.01
INTERVAL_SHARE = 0.001

# The kernel does not count a write to a page that is dirty already, so a store
# is flushed several times while it fills once.
FLUSH_SECONDS = 0.25
MEASURE_SECONDS = 2  # often enough for a median; each look lists nginx's files
SETTLE_SECONDS = 2  # for the last writes and counters

# How far a cache's median size, and the module's writes, may exceed their limit.
TOLERANCE = 1.02


@dataclass
class Result:
    name: str
    report: dict  # of admit replay
    hit_ratio: float
    byte_hit_ratio: float
    written_bytes: int
    disk_bytes: list  # as sampled
    memory_bytes: int
    dropped_writes: int


def watch(cache, replay):
    """Flushes the cache until the replay ends, and returns samples of its size."""
    sizes, due = [], 0
    while replay.running():
        time.sleep(FLUSH_SECONDS)
        cache.flush()
        if time.monotonic() >= due:
            sizes.append(cache.disk_bytes())
            due = time.monotonic() + MEASURE_SECONDS
    time.sleep(SETTLE_SECONDS)
    return [*sizes, cache.disk_bytes()]


class Experiment:
    def __init__(self, lab, options):
        self.lab, self.options = lab, options
        self.size_bytes = round(options.size * MEGABYTE)
        self.ram_bytes = round(options.ram * MEGABYTE)
        limit = ["--max-requests", str(options.requests)] if options.requests else []
        self.workload = ["--quiet", *limit, options.trace]
        words = [ADMIT, "replay", "--dry-run", "--json", *self.workload]
        self.plan = json.loads(subprocess.check_output(words))
        self.origin = lab.origin("--ttl", "1y", options.trace)

    def run(self, name, cache, *pace):
        name = name.format(cache.version)
        print(f"replaying through {name}", file=sys.stderr)
        cache.prepare_for_speed()
        cache.flush()
        before, written_before = self.origin.stats(), cache.write_bytes()
        replay = self.lab.start_replay(cache.port, "--verify", *pace, *self.workload)
        sizes = watch(cache, replay)
        after = self.origin.stats()

        def spared(counter):
            return 1 - (after[counter] - before[counter]) / self.plan[counter]

        result = Result(
            name,
            replay.report(),
            hit_ratio=spared("requests"),
            byte_hit_ratio=spared("body_bytes"),
            written_bytes=cache.write_bytes() - written_before,
            disk_bytes=sizes,
            memory_bytes=cache.memory_bytes(),
            dropped_writes=cache.dropped_writes(),
        )
        cache.stop()
        return result

    def peers(self):
        """Nothing expires and they have no budget, so they need no pauses."""
        shared = (self.lab, self.origin.port, self.size_bytes)
        return [
            self.run("stock Varnish {}", VarnishCache(*shared)),
            self.run("nginx {}, min_uses 2", NginxCache(*shared)),
            self.run("Traffic Server {}", TrafficServerCache(*shared, self.ram_bytes)),
            self.run(
                "Traffic Server {}, cache_promote",
                TrafficServerCache(*shared, self.ram_bytes, promote=True),
            ),
        ]

    def module(self, budget_bytes):
        """It keeps the trace's timing, so that a busy day has only a day's budget."""
        seconds = self.options.seconds
        line = drive(
            rate=max(1, budget_bytes / (seconds * (1 + BURST_SHARE) + SETTLE_SECONDS)),
            burst=BURST_SHARE * seconds,
            interval=INTERVAL_SHARE * seconds,
            buffer=self.ram_bytes,
        )
        cache = VarnishCache(self.lab, self.origin.port, self.size_bytes, admit_vcl(line))
        return self.run("the module, on Varnish {}", cache, "--duration", seconds)

    def faults(self, result):
        """What makes a result unfit to publish."""
        if result.report["broken"]:
            yield f"{result.report['broken']:,} responses were broken: {result.report['faults']}"
        if result.report["requests"] != self.plan["requests"]:
            yield f"the replay ended after {result.report['requests']:,} requests"
        if not result.written_bytes:
            yield "the kernel counted no writes; is ADMIT_LAB_DIR on a disk?"
        if result.dropped_writes:
            yield f"{result.dropped_writes:,} objects were not stored, as the disk was behind"
        if (size := statistics.median(result.disk_bytes)) > TOLERANCE * self.size_bytes:
            yield f"it held {megabytes(size)} MB or more for half of the replay"


def megabytes(count):
    return f"{count / MEGABYTE:,.0f}"


def print_table(results):
    headings = ["cache", "hits", "bytes", "written, MB", "most on disk, MB", "RAM, MB", "broken"]
    lines = [
        [
            result.name,
            f"{result.hit_ratio:.1%}",
            f"{result.byte_hit_ratio:.1%}",
            *map(megabytes, (result.written_bytes, max(result.disk_bytes), result.memory_bytes)),
            result.report["broken"],
        ]
        for result in results
    ]
    print(table(headings, lines))


def compare(options):
    """Returns the faults."""
    with Lab() as lab:
        experiment = Experiment(lab, options)
        peers = experiment.peers()
        least_bytes = min(peer.written_bytes for peer in peers)
        budget_bytes = options.budget * MEGABYTE if options.budget else BUDGET_SHARE * least_bytes
        module = experiment.module(budget_bytes)

    results, plan = [*peers, module], experiment.plan
    print(
        f"\n{options.trace.name}: {plan['requests']:,} requests for "
        f"{megabytes(plan['body_bytes'])} MB; a cache of {options.size:g} MB, "
        f"and {options.ram:g} MB of RAM for bodies\n"
    )
    print_table(results)
    print(
        f"\nThe module's budget was {megabytes(budget_bytes)} MB. Its replay took "
        f"{module.report['elapsed_seconds']:.0f} s, and was up to "
        f"{module.report['lag_seconds']:.1f} s behind the trace."
    )
    faults = [f"{r.name}: {fault}" for r in results for fault in experiment.faults(r)]
    if module.written_bytes > TOLERANCE * budget_bytes:
        faults.append(f"{module.name}: over its budget; if the replay ran late, raise --seconds")
    return faults


def positive(text):
    if not float(text) > 0:
        raise ValueError(text)
    return float(text)


def main():
    parser = argparse.ArgumentParser(prog="bench-caches", description=__doc__)
    add = parser.add_argument
    add("--trace", type=Path, default=TRACE, help=f"by default {TRACE.name}")
    add("--requests", type=int, metavar="N", help="replay only the start of it")
    add("--size", type=positive, default=256, metavar="MB", help="of each cache; by default 256")
    add("--ram", type=positive, default=4, metavar="MB", help="for bodies; by default 4")
    add("--budget", type=positive, metavar="MB", help="by default half the thriftiest peer's writes")
    add("--seconds", type=positive, default=150, help="of the module's replay; by default 150")
    options = parser.parse_args()
    if options.size < TrafficServerCache.SMALLEST_BYTES / MEGABYTE:
        parser.error(f"--size {options.size:g}: Traffic Server needs 128 MB at least")
    if not options.trace.exists():
        if options.trace != TRACE:
            parser.error(f"--trace {options.trace}: no such file")
        print(f"skipped: bench-caches needs {TRACE}")
    elif faults := compare(options):
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
