"""The time of a 1 MiB hit, from the drive and from memory, against stock."""

import contextlib
import ctypes
import os
import random
import socket
import statistics
import time
from pathlib import Path

from bench.paired import summarize
from lab import HOST, Lab, admit_vcl, drive

BODY_BYTES = 1 << 20
STORE_BYTES = 128 << 20
MANY_OBJECTS = 100

# The module takes a body read this recently to be in memory, and does not look.
FRESH_SECONDS = 2

# Where its pages happen to lie moves a process's speed, so there are many.
WARM_STARTS = 30

SYS_PROCESS_MADVISE = 440
MADV_PAGEOUT = 21


def module(**switches):
    settings = drive(
        size=STORE_BYTES, rate="1GB", max_rate="10GB", policy="pannier", **switches
    )
    return admit_vcl(settings)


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


def take_turns(readers, objects, rounds, rest_seconds=0):
    """Each object from every set-up, in a random order. Returns the medians."""
    times = {name: [] for name in readers}
    for _ in range(rounds):
        time.sleep(rest_seconds)
        for number in range(objects):
            for name in random.sample(list(readers), len(readers)):
                times[name].append(readers[name].seconds_to_get(number))
    return {name: statistics.median(times[name]) for name in readers}


@contextlib.contextmanager
def filled_caches(setups, objects):
    with Lab() as lab:
        (lab.directory / "trace").write_text(f"0 1 {BODY_BYTES}\n")
        origin = lab.origin(lab.directory / "trace")
        stores = {"flash": f"file,{STORE_BYTES}"}
        parameters = {"timeout_idle": 600, "thread_pool_min": 10}
        readers = {
            name: Reader(lab, lab.varnish(vcl, origin.port, stores, parameters))
            for name, vcl in random.sample(list(setups.items()), len(setups))
        }
        take_turns(readers, objects, 2)
        yield readers
        assert origin.stats()["requests"] == objects * len(setups), "a miss"


def from_the_drive():
    setups = {"stock": "", "admit": module(), "off": module(read_ahead=False)}
    with filled_caches(setups, MANY_OBJECTS) as readers:
        caches = [reader.cache for reader in readers.values()]
        if not all(drop_from_page_cache(cache) for cache in caches):
            print("skipped: hits from the drive: emptying memory needs root")
            return
        seconds = take_turns(readers, MANY_OBJECTS, 1, FRESH_SECONDS)
        for cache in caches:
            share = cache.read_bytes() / (MANY_OBJECTS * BODY_BYTES)
            assert share > 0.95, "the objects were still in memory"
    print(
        f"1 MiB from the drive: stock {1e3 * seconds['stock']:.1f} ms, admit "
        f"{1e3 * seconds['admit']:.1f} ms: "
        f"{seconds['stock'] / seconds['admit']:.1f} times as fast "
        f"({seconds['stock'] / seconds['off']:.1f} with read_ahead = false)"
    )


def from_memory(label, objects, rounds, rest_seconds):
    setups = {"stock": "", "admit": module(), "control": ""}
    starts = []
    for _ in range(WARM_STARTS):
        with filled_caches(setups, objects) as readers:
            starts.append(take_turns(readers, objects, rounds, rest_seconds))
    stock = statistics.median(start["stock"] for start in starts)
    admit, control = (
        summarize([start[name] / start["stock"] for start in starts])
        for name in ("admit", "control")
    )
    print(
        f"1 MiB from memory, {label}: stock {1e6 * stock:.0f} us, "
        f"admit {admit} (stock against itself {control})"
    )


if __name__ == "__main__":
    from_the_drive()
    from_memory("just read", objects=20, rounds=20, rest_seconds=0)
    from_memory("rested", MANY_OBJECTS, rounds=3, rest_seconds=FRESH_SECONDS)
