"""Holds the predictions against live runs, and fails if one is too far off.

recorded: admit record on stock Varnish, then admit simulate, with expiry.
small: admit simulate against the module, on small objects in a full store.
estimated: the module's own estimate of stock Varnish, on real traces.
"""

import argparse
import json
import signal
import subprocess
import sys
import time

from figures import table
from lab import ADMIT, SHARED, Lab, admit_vcl, drive, program
from support.rig import wait_until_written
from support.simulation import simulate, stock_footprint

MOST_POINTS = 2
PARAMETERS = {"lru_interval": 0, "nuke_limit": 10**6, "vsl_space": "80M", "shortlived": 0}

# In real time, as Varnish logs lifetimes in whole seconds.
SECONDS = 60
TRAFFIC = (
    f"-n 60000 --duration {SECONDS} --drift 30 --daily 0 --median-size 16KB --max-size 1MB "
    "--ttl 3s:0.3,10s:0.3,1d,pass:0.05 --grace 1s --keep 20s "
    "--changing 0.2 --change-every 10s --validators 0.7"
)
STORE_BYTES = 64 << 20
BUDGET = {"rate": 2_000_000, "burst": 2, "interval": 0.1, "buffer": 2 << 20}
EXACT_LIFETIMES = """
    import std;
    sub vcl_backend_response {
        set beresp.ttl = std.duration(beresp.http.Admit-TTL, beresp.ttl);
        set beresp.grace = std.duration(beresp.http.Admit-Grace, beresp.grace);
        set beresp.keep = std.duration(beresp.http.Admit-Keep, beresp.keep);
    }
"""


def compare(name, live, predicted, most_share, most_points=MOST_POINTS):
    gaps = [100 * (predicted[r] - live[r]) for r in ("hit_ratio", "byte_hit_ratio")]
    share = predicted["written_bytes"] / live["written_bytes"] - 1
    near = max(map(abs, gaps)) <= most_points and abs(share) <= most_share
    return [
        name,
        *(f"{live['hit_ratio']:.1%}", f"{gaps[0]:+.1f}"),
        *(f"{live['byte_hit_ratio']:.1%}", f"{gaps[1]:+.1f}"),
        *(f"{live['written_bytes'] / (1 << 20):,.0f}", f"{share:+.1%}"),
        "yes" if near and live["broken"] == 0 else "no",
    ]


def recorded(lab):
    trace, record, stored = (lab.directory / n for n in ("trace", "record.tr", "stored"))
    subprocess.run([ADMIT, "generate", *TRAFFIC.split(), "-o", trace], check=True)
    stock, module = caches = [
        lab.varnish(vcl, lab.origin(trace).port, {"flash": f"file,{STORE_BYTES}"}, PARAMETERS)
        for vcl in (EXACT_LIFETIMES, admit_vcl(drive(**BUDGET)) + EXACT_LIFETIMES)
    ]
    # Stock Varnish writes each body that its own log says went to the file.
    watchers = [
        lab.spawn([ADMIT, "record", "-n", stock.workdir, "-o", record]),
        lab.spawn(
            [program("varnishncsa"), "-b", "-n", stock.workdir, "-w", stored]
            + ["-q", 'Storage ~ "file"', "-F", "%{VSL:Length}x"]
        ),
    ]
    time.sleep(0.5)
    replays = [lab.start_replay(c.port, "--quiet", "--speedup", 1, trace) for c in caches]
    live = dict(zip(("stock", "value"), (replay.report() for replay in replays)))
    wait_until_written(module)
    for watcher in watchers:
        watcher.send_signal(signal.SIGINT)
        watcher.wait()
    live["stock"]["written_bytes"] = sum(stock_footprint(int(n)) for n in stored.read_text().split())
    live["value"]["written_bytes"] = module.counter("ADMIT.flash.store_write_bytes")
    flags = [f"--{name}={value}" for name, value in BUDGET.items()]
    results = simulate("--size", STORE_BYTES, *flags, "--policy=stock,value", record)["results"]
    return [compare(f"recorded: {r['policy']}", live[r["policy"]], r, 0.05) for r in results]


def small(lab):
    trace = lab.directory / "trace"
    traffic = f"-n 200000 --duration {SECONDS} --drift 30 --daily 0 --median-size 4KB --max-size 64KB"
    subprocess.run([ADMIT, "generate", *traffic.split(), "-o", trace], check=True)
    size, budget = 16 << 20, BUDGET | {"rate": 1_500_000}
    cache = lab.varnish(
        admit_vcl(drive(**budget)), lab.origin(trace).port, {"flash": f"file,{size}"}, PARAMETERS
    )
    live = lab.replay(cache.port, "--quiet", "--speedup", 1, trace)
    wait_until_written(cache)
    live["written_bytes"] = cache.counter("ADMIT.flash.store_write_bytes")
    flags = [f"--{name}={value}" for name, value in budget.items()]
    (predicted,) = simulate("--size", size, *flags, "--policy=value", trace)["results"]
    name = f"small objects, {cache.counter('ADMIT.flash.laps')} laps"
    return [compare(name, live, predicted, 0.05, most_points=0.5)]


def estimated(lab):
    lines = []
    for name, store_bytes in (("nasa_1995_08_01", 10 << 20), ("bu_proxy_1995", 30 << 20)):
        trace = SHARED / f"traces/{name}.tr.zst"
        if not trace.exists():
            print(f"skipped: {trace} is absent")
            continue
        port = lab.origin(trace).port
        stock, module = caches = [
            lab.varnish(vcl, port, {"flash": f"file,{store_bytes}"}, PARAMETERS)
            for vcl in ("", admit_vcl(drive(rate="2MB", burst=1, buffer="1MB")))
        ]
        flags = ("--quiet", "--connections", 2, "--max-requests", 35_000)
        replays = [lab.start_replay(c.port, *flags, trace) for c in caches]
        live, _ = (replay.report() for replay in replays)
        time.sleep(0.5)
        status = subprocess.check_output([ADMIT, "status", "--json", "-n", module.workdir])
        shown = json.loads(status)["drives"][0]
        predicted = {r: shown[f"stock_{r}"] for r in ("hit_ratio", "byte_hit_ratio")}
        predicted["written_bytes"] = shown["stock_write_bytes"]
        lines.append(compare(f"estimated: {name}", live, predicted, 0.1))
    return lines


PARTS = {part.__name__: part for part in (recorded, small, estimated)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    lines = []
    for name in parser.parse_args().names or PARTS:
        with Lab() as lab:
            lines += PARTS[name](lab)
    print(table(["live", "hits", "gap", "bytes", "gap", "written, MB", "gap", "near"], lines))
    sys.exit(any(line[-1] != "yes" for line in lines))
