"""Replays a trace against stock Varnish, then against the module, and restarts each."""

import argparse
import json
import math
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lab import ADMIT, Argument, Lab, LabError, Varnish, admit_vcl, drive

GENERATE = "--requests 100000 --duration 2d --median-size 6KB --max-size 2MB"

# Of a longer trace only the start is replayed, so that the demo stays short.
LIMITS = ("--max-requests", "300000", "--max-bytes", "4GB")

CACHE_SHARE = 0.1  # of the distinct objects
BUDGET_SHARE = 0.1  # of what stock Varnish writes
SMALLEST_CACHE_BYTES = 1 << 20  # file storage's own minimum

# A day's burst would cover a short trace, so both follow its length.
BURST_SHARE = 0.01
INTERVAL_SHARE = 0.001

TTL_SHARE = 1 / 8  # of the trace's span

# Both runs keep the trace's timing, at a pace that a small machine can follow.
REQUESTS_PER_SECOND = 4000
BYTES_PER_SECOND = 400e6
SHORTEST_RUN_SECONDS = 5

# The trace's last requests are for the restart: these shares before and after it.
BEFORE_RESTART_SHARE = 0.08
AFTER_RESTART_SHARE = 0.02
MAIN_SHARE = 1 - BEFORE_RESTART_SHARE - AFTER_RESTART_SHARE

# The usual buffer would be larger than the cache.
BUFFER = "1MB"

# How often a drive can be filled: 600 TBW for each TB is usual for TLC flash.
RATED_FILLS = 600

# Times whose defaults would be hours of a sped-up trace.
PARAMETERS = {"lru_interval": 0, "shortlived": 0, "default_grace": 0}


@dataclass
class Workload:
    trace: Path
    requests: int
    span_seconds: float  # of the part before the restart's
    cache_bytes: int
    run_seconds: float


def size_text(size: float) -> str:
    for unit in ("KB", "MB", "GB"):
        size /= 1024
        if size < 1000:
            break
    return f"{size:.3g} {unit}"


def duration_text(seconds: float) -> str:
    units = (("years", 365 * 86400), ("days", 86400), ("hours", 3600))
    for name, length in units:
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {name}"
    return f"{seconds / 60:.1f} minutes"


def admit(*arguments: Argument) -> bytes:
    """The command's output. It has told the user itself if it fails."""
    words = [str(word) for word in (ADMIT, *arguments)]
    result = subprocess.run(words, stdout=subprocess.PIPE)
    if result.returncode != 0:
        sys.exit(1)
    return result.stdout


def survey(trace: Path, generated: bool) -> Workload:
    name = "generated CDN-like traffic" if generated else trace.name
    # Of a user's log, say how it was read and what was skipped.
    source: list[Argument] = ["--quiet", trace] if generated else [trace]
    plan = json.loads(admit("replay", "--dry-run", "--json", *LIMITS, *source))
    if plan["span_seconds"] == 0:
        sys.exit(f"{trace}: all requests have one time; a budget needs a span")
    cache_bytes = max(
        int(CACHE_SHARE * plan["footprint_bytes"]), SMALLEST_CACHE_BYTES
    )
    main_part = ("--max-requests", math.ceil(MAIN_SHARE * plan["requests"]))
    main = json.loads(
        admit("replay", "--dry-run", "--json", "--quiet", *main_part, trace)
    )
    print(
        f"Trace  {'the start of ' if plan['truncated'] else ''}{name}\n"
        f"       {plan['requests']:,} requests for "
        f"{size_text(plan['body_bytes'])} over "
        f"{duration_text(plan['span_seconds'])}\n"
        f"Cache  {size_text(cache_bytes)} of file storage, for "
        f"{size_text(plan['footprint_bytes'])} of objects that expire after "
        f"{duration_text(TTL_SHARE * main['span_seconds'])}\n"
    )
    run_seconds = max(
        main["requests"] / REQUESTS_PER_SECOND,
        main["body_bytes"] / BYTES_PER_SECOND,
        SHORTEST_RUN_SECONDS,
    )
    return Workload(
        trace, plan["requests"], main["span_seconds"], cache_bytes, run_seconds
    )


def with_ttl(vcl: str, seconds: float) -> str:
    return f"sub vcl_backend_response {{ set beresp.ttl = {seconds:.3f}s; }}\n{vcl}"


def replay_part(
    lab: Lab, cache: Varnish, work: Workload, start: float, share: float
) -> dict[str, Any]:
    """The part is given in shares of the trace's requests."""
    part: list[Argument] = [
        *("--skip-requests", int(start * work.requests)),
        *("--max-requests", math.ceil(share * work.requests)),
    ]
    if start == 0:
        part += ["--duration", work.run_seconds]
    return lab.replay(cache.port, "--quiet", "--verify", *part, work.trace)


def replay(
    lab: Lab, vcl: str, origin_port: int, work: Workload
) -> tuple[dict[str, Any], dict[str, int]]:
    """Returns the report, and the counters from before the restart."""
    cache = lab.varnish(
        with_ttl(vcl, TTL_SHARE * work.run_seconds),
        origin_port,
        {"flash": f"file,{work.cache_bytes}"},
        PARAMETERS,
    )
    report = replay_part(lab, cache, work, 0, MAIN_SHARE)
    counters = cache.counters()

    # A second of downtime would be hours of the trace, so from here nothing expires.
    cache.use_vcl(with_ttl(vcl, 3600))
    before = replay_part(lab, cache, work, MAIN_SHARE, BEFORE_RESTART_SHARE)
    cache.cli("stop")
    cache.start_child()
    after = replay_part(lab, cache, work, 1 - AFTER_RESTART_SHARE, AFTER_RESTART_SHARE)
    cache.stop()
    report["broken"] += before["broken"] + after["broken"]
    return report | {"restarted_hit_ratio": after["hit_ratio"]}, counters


def run_stock(lab: Lab, origin_port: int, work: Workload) -> dict[str, Any]:
    print("1/2  Stock Varnish")
    report, _ = replay(lab, "", origin_port, work)
    if report["written_bytes"] == 0:
        raise LabError("stock Varnish delivered nothing")
    return report


def run_module(
    lab: Lab, origin_port: int, work: Workload, stock: dict[str, Any]
) -> dict[str, Any]:
    print(f"2/2  With admit, on a budget of {BUDGET_SHARE:.0%} of those writes")
    seconds = work.run_seconds
    budget_bytes = BUDGET_SHARE * stock["written_bytes"]
    settings = drive(
        rate=max(1, budget_bytes / (seconds * (1 + BURST_SHARE))),
        interval=INTERVAL_SHARE * seconds,
        burst=BURST_SHARE * seconds,
        buffer=BUFFER,
        persist=True,
    )
    report, counters = replay(lab, admit_vcl(settings), origin_port, work)
    return report | {
        # What is reserved is in the store's queue, and about to be written.
        "written_bytes": counters["ADMIT.flash.written_bytes"]
        + counters["ADMIT.flash.reserved_bytes"],
        "saved_bytes": counters["ADMIT.flash.saved_bytes"],
    }


def column(report: dict[str, Any], work: Workload) -> dict[str, str]:
    fills = report["written_bytes"] / work.cache_bytes
    return {
        "Hit ratio": f"{report['hit_ratio']:.1%}",
        "Byte hit ratio": f"{report['byte_hit_ratio']:.1%}",
        "After a restart": f"{report['restarted_hit_ratio']:.1%}",
        "Bytes written": size_text(report["written_bytes"]),
        "Not rewritten": size_text(report.get("saved_bytes", 0)),
        "Drive life": (
            duration_text(work.span_seconds * RATED_FILLS / fills)
            if fills > 0
            else "no wear"
        ),
        "Broken responses": f"{report['broken']:,}",
    }


def print_table(
    stock: dict[str, Any], module: dict[str, Any], work: Workload
) -> None:
    left, right = column(stock, work), column(module, work)
    print(f"\n{'':16}{'stock':>14}{'admit':>14}")
    for row in left:
        print(f"{row:16}{left[row]:>14}{right[row]:>14}")
    print(
        "\nAfter a restart: the hit ratio of the trace's last"
        f" {AFTER_RESTART_SHARE:.0%}, with persist = true."
        "\nNot rewritten: expired, fetched again, and found on flash unchanged."
        "\nDrive life is at the trace's own pace, for a drive of the cache's"
        f" size\nthat is rated for {RATED_FILLS} TBW per TB."
    )
    if stock["faults"]["cut_off"]:
        print("Stock Varnish cuts off a large body when it hits nuke_limit.")
    if module["written_bytes"] > 1.1 * BUDGET_SHARE * stock["written_bytes"]:
        print("The second run fell behind, and its extra time earned budget.")
    print(f"\nFor other budgets, on your own log: {ADMIT} simulate --help")


def demo(given: Path | None) -> int:
    with Lab() as lab:
        trace = given or lab.directory / "trace"
        if given is None:
            admit("generate", *GENERATE.split(), "-o", trace)
        work = survey(trace, generated=given is None)
        origin = lab.origin(trace)
        stock = run_stock(lab, origin.port, work)
        module = run_module(lab, origin.port, work, stock)
    print_table(stock, module, work)
    return 1 if module["broken"] else 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run demo", description=__doc__)
    parser.add_argument(
        "trace",
        metavar="TRACE",
        nargs="?",
        type=Path,
        help="an access log or a trace; by default a generated one",
    )
    trace = parser.parse_args().trace
    if trace is not None and not trace.is_file():
        parser.error(f"{trace} is not a file")
    try:
        return demo(trace)
    except KeyboardInterrupt:
        print("\nInterrupted. Nothing is left behind.", file=sys.stderr)
        return 130
    except (LabError, OSError) as error:
        print(f"The demo failed: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
