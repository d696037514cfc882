"""Whether one URL's many variants slow the misses of other URLs.

A crowd keeps asking for new variants of a URL that has 12,000, while one client
times its own misses. For comparison, the crowd asks for as many new URLs.
"""

import contextlib
import http.client
import multiprocessing
import statistics
import time

from figures import table
from lab import HOST, Lab, admit_vcl, drive
from support.nginx import Nginx

VARIANTS = 12_000
CROWD = 4
TIMED_MISSES = 3000
ORIGIN = 'add_header Vary X-Variant; try_files /body =404;'
TO_FLASH = "sub vcl_backend_response { set beresp.storage = storage.flash; }"

# With no credit, the variants just about fill this, so the misses evict them.
BUFFER_BYTES = 28 << 20
SETUPS = {
    "Stock Varnish": TO_FLASH,
    "Admitted": admit_vcl(drive(rate="100MB", dry_run=True)),
    "Rejected": admit_vcl(drive(rate=1, burst=1, buffer=BUFFER_BYTES)),
}


def miss_seconds(client, path, variant):
    start = time.perf_counter()
    client.request("GET", path, headers={"X-Variant": str(variant)})
    client.getresponse().read()
    return time.perf_counter() - start


def crowd(port, first, one_url, full, done):
    with contextlib.closing(http.client.HTTPConnection(HOST, port)) as client:
        for number in range(first, 20 * VARIANTS, CROWD):
            miss_seconds(client, "/many" if one_url else f"/many{number}", number)
            if number == VARIANTS:
                full.set()
            if done.is_set():
                return


def measure(vcl, one_url):
    """The median and the 99th percentile, in microseconds."""
    with Lab() as lab:
        origin = Nginx(lab, ORIGIN)
        (origin.root / "body").write_bytes(1000 * b"x")
        cache = lab.varnish(vcl, origin.port, {"flash": "file,1G"}, {"default_ttl": 3600})
        full, done = multiprocessing.Event(), multiprocessing.Event()
        others = [
            multiprocessing.Process(
                target=crowd, args=(cache.port, first, one_url, full, done), daemon=True
            )
            for first in range(CROWD)
        ]
        for other in others:
            other.start()
        if not full.wait(600):
            raise RuntimeError("the variants did not arrive")
        with contextlib.closing(http.client.HTTPConnection(HOST, cache.port)) as client:
            times = [miss_seconds(client, f"/own{n}", 0) for n in range(TIMED_MISSES)]
        done.set()
        for other in others:
            other.join()
    percentiles = statistics.quantiles(times, n=100)
    return f"{1e6 * percentiles[49]:.0f}", f"{1e6 * percentiles[98]:.0f}"


if __name__ == "__main__":
    rows = [
        [name, *measure(vcl, False), *measure(vcl, True)] for name, vcl in SETUPS.items()
    ]
    headings = ["us a miss", "beside URLs: median", "p99", "beside variants: median", "p99"]
    print(table(headings, rows))
