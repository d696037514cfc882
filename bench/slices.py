"""Generated viewers through stock Varnish, nginx's slices and the module."""

import argparse
import csv
import os
import socket
import statistics
import subprocess
import time

from figures import table
from lab import ADMIT, HOST, Lab, admit_vcl, drive, request, wait_until
from support.films import Film, Films
from support.nginx import Nginx

MEGABYTE = 1 << 20
SECONDS = 30
CACHE_BYTES = 200 * MEGABYTE
VIEWERS = "--viewers -n 6000 --duration 2d --median-size 30MB --max-size 100MB --range-size 1MB"
LOADS = {
    "60 films; most viewers leave early": "--objects 60 --drift 0 --one-hit 0.05",
    "a new favourite every four hours; all watch to the end": "--objects 3 "
    "--drift 4h --one-hit 0 --watch 1 --seek 0",
}

# Nothing goes through a temporary file, which would count as a write.
SLICING = """
    proxy_cache films; proxy_cache_valid 200 206 1d; proxy_cache_min_uses 2;
    slice 1m; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;
    proxy_cache_lock on; proxy_max_temp_file_size 0; proxy_http_version 1.1;
"""

# nginx's cache manager sleeps for ten seconds, in which this cache would grow to
# nearly three times its size. A second cache, with one file to remove every
# 100 ms, keeps it awake.
TICKING = "keys_zone=ticks:1m inactive=1s manager_files=1 manager_sleep=100ms"
TICKS = 20 * SECONDS


def sparse_origin(lab, sizes):
    origin = Nginx(lab)
    for name, size in sizes.items():
        with open(origin.root / name, "wb") as file:
            file.truncate(int(size))
    return origin


class Experiment:
    def __init__(self, lab, flags):
        self.lab, self.trace = lab, lab.directory / "trace"
        words = [ADMIT, "generate", *VIEWERS.split(), *flags.split(), "-o", self.trace]
        subprocess.run(words, check=True, capture_output=True)
        rows = csv.DictReader(self.trace.read_text().splitlines()[1:], delimiter="\t")
        self.origin = sparse_origin(lab, {row["id"]: row["size"] for row in rows})

    def replay(self, port):
        """Returns the origin's bytes, and how many responses were broken."""
        before = self.origin.sent_bytes()
        report = self.lab.replay(port, "--quiet", "--duration", SECONDS, self.trace)
        time.sleep(1.5)
        return self.origin.sent_bytes() - before, report["broken"]

    def varnish(self, vcl):
        stores = {"flash": f"file,{CACHE_BYTES}"}
        parameters = {"lru_interval": 0, "nuke_limit": 10**6}
        return self.lab.varnish(vcl, self.origin.port, stores, parameters)

    def stock(self):
        """It writes all that it fetches; the kernel's count would miss some."""
        cache = self.varnish("")
        origin_bytes, broken = self.replay(cache.port)
        cache.stop()
        return origin_bytes, origin_bytes, broken

    def nginx(self):
        films, ticks = (self.lab.directory / name for name in ("films", "ticks"))
        upstream = f"proxy_pass http://{HOST}:{self.origin.port};"
        proxy = Nginx(
            self.lab,
            f"location ~ ^/[0-9] {{ {SLICING} {upstream} }}"
            f"location /tick {{ proxy_cache ticks; proxy_cache_valid any 1d; {upstream} }}",
            f"proxy_cache_path {films} keys_zone=films:10m max_size={CACHE_BYTES} "
            f"use_temp_path=off inactive=1d; proxy_cache_path {ticks} {TICKING};",
            name="proxy",
        )
        for number in range(TICKS):
            request(proxy.port, f"/tick?{number}")
        wait_until(lambda: len(os.listdir(ticks)) < TICKS, "the manager is awake")
        before = proxy.write_bytes()
        origin_bytes, broken = self.replay(proxy.port)
        assert os.listdir(ticks), "the manager fell asleep"
        return origin_bytes, proxy.write_bytes() - before, broken

    def module(self, budget_bytes):
        line = drive(
            rate=budget_bytes / (1.1 * SECONDS + 2),
            burst=SECONDS / 20,
            interval=SECONDS / 1000,
            buffer="4MB",  # it is a cache too, which the others lack
        )
        cache = self.varnish(admit_vcl(line))
        origin_bytes, broken = self.replay(cache.port)
        return origin_bytes, cache.write_bytes(), broken


def viewers():
    lines = []
    for name, flags in LOADS.items():
        with Lab() as lab:
            experiment = Experiment(lab, flags)
            results = {"stock Varnish": experiment.stock(), "nginx": experiment.nginx()}
            results["the module"] = experiment.module(results["nginx"][1] / 3)
        for cache, (*sizes, broken) in results.items():
            lines.append([name, cache, *(f"{n / MEGABYTE:,.0f}" for n in sizes), broken])
            name = ""
    headings = ["6,000 MB asked", "cache", "origin, MB", "written, MB", "broken"]
    print(table(headings, lines, labels=2))


def download_seconds(port, path, length):
    buffer, start = bytearray(MEGABYTE), time.perf_counter()
    with socket.create_connection((HOST, port)) as client:
        client.sendall(f"GET {path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n".encode())
        while count := client.recv_into(buffer):
            length -= count
    assert -1000 < length < 0, "the body was cut off"
    return time.perf_counter() - start


def compare_downloads(lab, port, length, rounds, title):
    vcls = {
        "stock Varnish": "",
        "no credit": admit_vcl(drive(rate=1, burst=1)),
        "ample credit": admit_vcl(drive(rate="1GB", policy="pannier")),
    }
    caches = {name: lab.varnish(vcl, port, {"flash": "file,1200M"}) for name, vcl in vcls.items()}
    times = {name: [] for name in caches}
    for number in range(rounds):
        for name, cache in caches.items():
            times[name].append(download_seconds(cache.port, f"/film?{number}", length))
    for name, seconds in times.items():
        ratios = [ours / stock for stock, ours in zip(times["stock Varnish"], seconds)]
        median = statistics.median(seconds)
        print(f"{title}: {name}: {median:.3f} s, {statistics.median(ratios):.2f} times stock's")


def download(length=1 << 30, rounds=7):
    with Lab() as lab:
        port = sparse_origin(lab, {"film": length}).port
        compare_downloads(lab, port, length, rounds, "1 GB, cold")


def distant(length=40 * MEGABYTE, rounds=15):
    """Each answer of the origin starts 150 ms after its request."""
    with Lab() as lab:
        origin = Films(lab)
        origin.films["/film"] = Film(length, rule=lambda _: time.sleep(0.15))
        compare_downloads(lab, origin.port, length, rounds, "40 MB, cold, at 150 ms")


PARTS = {part.__name__: part for part in (viewers, download, distant)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    for name in parser.parse_args().names or PARTS:
        PARTS[name]()
