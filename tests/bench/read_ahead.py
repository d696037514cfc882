"""The time of a 1 MiB hit, from the drive and from memory, against stock."""

import ctypes
import os
import socket
import statistics
import time
from pathlib import Path

from bench.paired import summarize
from lab import HOST, Lab, admit_vcl, drive

BODY_BYTES = 1 << 20
OBJECTS = 60
STORE_BYTES = 128 << 20
STARTS = 4
WARM_ROUNDS = 25

SYS_PROCESS_MADVISE = 440
MADV_PAGEOUT = 21


def module(**switches):
    settings = drive(
        size=STORE_BYTES, rate="1GB", max_rate="10GB", policy="pannier", **switches
    )
    return admit_vcl(settings)


SETUPS = {
    "stock": "",
    "stock again": "",
    "admit": module(),
    "no read_ahead": module(read_ahead=False),
}


class Reader:
    def __init__(self, lab, cache):
        self.cache = cache
        self.client = lab.enter_context(
            socket.create_connection((HOST, cache.port))
        )
        self.buffer = bytearray(BODY_BYTES)

    def seconds_to_get(self, number):
        start = time.perf_counter()
        self.client.sendall(b"GET /1?%d HTTP/1.1\r\nHost: a\r\n\r\n" % number)
        first = self.client.recv(4096)
        assert first.startswith(b"HTTP/1.1 200"), first
        left = BODY_BYTES - len(first.split(b"\r\n\r\n", 1)[1])
        while left > 0:
            count = self.client.recv_into(self.buffer, left)
            assert count > 0, "the body was cut off"
            left -= count
        return time.perf_counter() - start


def drop_from_page_cache(cache):
    """False without CAP_SYS_NICE. Only the child's own store is touched."""
    path = cache.directory / "flash.bin"
    maps = Path(f"/proc/{cache.child_pid()}/maps").read_text().splitlines()
    (span,) = [line.split()[0] for line in maps if line.endswith(str(path))]
    start, end = (int(address, 16) for address in span.split("-"))
    libc = ctypes.CDLL(None)
    child = os.pidfd_open(cache.child_pid())
    with open(path, "rb") as store, open(child, "rb", buffering=0):
        os.fdatasync(store)
        # The kernel drops no page that is still mapped.
        vector = (ctypes.c_size_t * 2)(start, end - start)
        if libc.syscall(SYS_PROCESS_MADVISE, child, vector, 1, MADV_PAGEOUT, 0) < 0:
            return False
        os.posix_fadvise(store.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return True


def take_turns(readers, times, rounds):
    """Each object from every set-up in turn, with the order rotating."""
    names = list(readers)
    for turn in range(rounds * OBJECTS):
        shift = (turn + turn // OBJECTS) % len(names)
        for name in names[shift:] + names[:shift]:
            times[name].append(readers[name].seconds_to_get(turn % OBJECTS))


def measure(cold, warm):
    with Lab() as lab:
        (lab.directory / "trace").write_text(f"0 1 {BODY_BYTES}\n")
        origin = lab.origin(lab.directory / "trace")
        stores = {"flash": f"file,{STORE_BYTES}"}
        caches = {
            name: lab.varnish(vcl, origin.port, stores, {"timeout_idle": 600})
            for name, vcl in SETUPS.items()
        }
        readers = {name: Reader(lab, cache) for name, cache in caches.items()}
        take_turns(readers, {name: [] for name in SETUPS}, 2)
        take_turns(readers, warm, WARM_ROUNDS)
        if all(drop_from_page_cache(cache) for cache in caches.values()):
            before = [cache.read_bytes() for cache in caches.values()]
            take_turns(readers, cold, 1)
            for cache, old in zip(caches.values(), before):
                read = cache.read_bytes() - old
                assert read >= 0.95 * OBJECTS * BODY_BYTES, "it was in memory"
        assert origin.stats()["requests"] == OBJECTS * len(SETUPS), "a miss"


def main():
    cold, warm = ({name: [] for name in SETUPS} for _ in range(2))
    for _ in range(STARTS):
        measure(cold, warm)

    print(f"{'A 1 MiB hit':14}{'from the drive':^22}{'from memory':^26}")
    for name in SETUPS:
        row = f"{name:14}"
        if cold[name]:
            stock, ours = (statistics.median(cold[n]) for n in ("stock", name))
            row += f"{1e3 * ours:6.2f} ms {stock / ours:5.1f}x      "
        ratios = [b / a for a, b in zip(warm["stock"], warm[name])]
        print(f"{row}{1e6 * statistics.median(warm[name]):5.0f} us", summarize(ratios))
    if not cold["stock"]:
        print("skipped: hits from the drive; emptying the page cache needs root")


if __name__ == "__main__":
    main()
