"""What a clean restart takes, and what it costs in hits."""

import argparse
import os
import time

from caches import MEGABYTE, TRACE
from figures import table
from lab import Lab, admit_vcl, drive
from support.caches import NginxCache, TrafficServerCache, VarnishCache
from support.rig import wait_until_written, write_trace

AMPLE = {"rate": "1GB", "max_rate": "10GB"}

# With half of that, Traffic Server 9.2.9 did not come back from its stop.
CACHE_BYTES, RAM_BYTES = 512 * MEGABYTE, 4 * MEGABYTE
WARMING_REQUESTS = 200_000
MINUTE_REQUESTS = 6000  # at 100 a second


def seconds_of(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def time_one_restart(count):
    with Lab() as lab:
        trace = write_trace(lab.directory / "trace", [(n, n, 1000) for n in range(count)])
        vcl = admit_vcl(drive(persist=True, **AMPLE))
        cache = lab.varnish(vcl, lab.origin("--ttl", "1y", trace).port, {"flash": "file,16G"})
        lab.replay(cache.port, "--quiet", trace)
        wait_until_written(cache)
        live = cache.counter("ADMIT.flash.admitted")
        stop_seconds = seconds_of(lambda: cache.cli("stop"))
        with open(cache.directory / "flash.bin", "rb") as store:
            os.posix_fadvise(store.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        start_seconds = seconds_of(cache.start_child)
        back = cache.counter("ADMIT.flash.restored")
    return [f"{live:,}", f"{back:,}", f"{stop_seconds:.1f} s", f"{start_seconds:.1f} s"]


def times():
    rows = map(time_one_restart, (100_000, 1_000_000))
    print(table(["objects", "back", "stop", "start"], rows, labels=0))


def first_minute_of(lab, origin, name, cache):
    def origin_requests(skipped, count):
        before = origin.stats()["requests"]
        part = ("--skip-requests", skipped, "--max-requests", count)
        report = lab.replay(cache.port, "--quiet", "--verify", *part, TRACE)
        assert report["broken"] == 0, (name, report["faults"])
        return origin.stats()["requests"] - before

    cache.prepare_for_speed()
    origin_requests(0, WARMING_REQUESTS - MINUTE_REQUESTS)
    before = origin_requests(WARMING_REQUESTS - MINUTE_REQUESTS, MINUTE_REQUESTS)
    cache.stop()
    cache.start()
    after = origin_requests(WARMING_REQUESTS, MINUTE_REQUESTS)
    cache.stop()
    ratios = (f"{1 - count / MINUTE_REQUESTS:.1%}" for count in (before, after))
    return [name.format(cache.version), *ratios, f"{after:,}"]


def first_minute():
    if not TRACE.exists():
        print(f"skipped: first_minute needs {TRACE}")
        return
    with Lab() as lab:
        origin = lab.origin("--ttl", "1y", TRACE)
        shared = (lab, origin.port, CACHE_BYTES)
        vcl = admit_vcl(drive(persist=True, buffer=RAM_BYTES, **AMPLE))
        makers = {
            "stock Varnish {}": lambda: VarnishCache(*shared),
            "nginx {}, min_uses 2": lambda: NginxCache(*shared),
            "Traffic Server {}": lambda: TrafficServerCache(*shared, RAM_BYTES),
            "the module, on Varnish {}": lambda: VarnishCache(*shared, vcl),
        }
        rows = [first_minute_of(lab, origin, name, make()) for name, make in makers.items()]
    print(table(["cache", "hits before", "hits after", "origin requests after"], rows))


PARTS = {part.__name__: part for part in (times, first_minute)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="bench-restarts", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    for name in parser.parse_args().names or PARTS:
        PARTS[name]()
