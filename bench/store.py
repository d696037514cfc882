"""The store on a real drive: cold hits, the size of its writes, and a restart."""

import argparse
import ctypes
import json
import os
import random
import socket
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lab import ADMIT, HOST, Lab, admit_vcl, drive, free_port, wait_until
from support.rig import wait_until_written, write_trace

MEBIBYTE = 1 << 20
COLD_OBJECTS = 400
PARALLEL_READERS = 8
AGEING_OBJECTS = 30_000  # of mixed sizes, which fill the store twice

SYS_PROCESS_MADVISE = 440
MADV_PAGEOUT = 21

# A dry run admits every object at its first miss.
MODULE = admit_vcl(drive(rate="1GB", max_rate="10GB", dry_run=True))


def drop_from_page_cache(cache):
    """As a shortage of memory would. It needs CAP_SYS_NICE."""
    path = cache.directory / "flash.bin"
    maps = Path(f"/proc/{cache.child_pid()}/maps").read_text().splitlines()
    child = os.pidfd_open(cache.child_pid())
    with open(path, "rb") as store, open(child, "rb", buffering=0):
        os.fdatasync(store)
        # The kernel drops no page that is still mapped.
        for line in maps:
            if line.endswith(str(path)):
                start, end = (int(word, 16) for word in line.split()[0].split("-"))
                vector = (ctypes.c_size_t * 2)(start, end - start)
                arguments = (SYS_PROCESS_MADVISE, child, vector, 1, MADV_PAGEOUT, 0)
                if ctypes.CDLL(None).syscall(*arguments) < 0:
                    raise PermissionError("emptying the page cache needs root")
        os.posix_fadvise(store.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def seconds_for_each(cache, numbers):
    times, buffer = [], bytearray(MEBIBYTE)
    with socket.create_connection((HOST, cache.port)) as client:
        for number in numbers:
            start = time.perf_counter()
            client.sendall(b"GET /1?%d HTTP/1.1\r\nHost: a\r\n\r\n" % number)
            first = client.recv(4096)
            assert first.startswith(b"HTTP/1.1 200"), first
            left = MEBIBYTE - len(first.split(b"\r\n\r\n", 1)[1])
            while left > 0:
                count = client.recv_into(buffer, left)
                assert count > 0, "the body was cut off"
                left -= count
            times.append(time.perf_counter() - start)
    return times


def fio_bytes_per_second(path, readers):
    """Of bytes that were just written and never read, as the module's are."""
    words = ["fio", "--name=cold", f"--filename={path}", "--direct=1", "--bs=1M"]
    words += [f"--numjobs={readers}", "--group_reporting", "--output-format=json"]
    share = f"{COLD_OBJECTS // readers}M"
    words += [f"--size={share}", f"--offset_increment={share}"]
    with open(path, "wb") as file:
        os.posix_fallocate(file.fileno(), 0, COLD_OBJECTS * MEBIBYTE)
    subprocess.check_output([*words, "--rw=write"])
    output = subprocess.check_output([*words, "--rw=randread"])
    return json.loads(output)["jobs"][0]["read"]["bw_bytes"]


def cold_hits(lab):
    ageing = lab.directory / "trace"
    sizes = random.Random(1).choices([2 << 10, 20 << 10, 200 << 10], k=AGEING_OBJECTS)
    write_trace(ageing, [(0, 1, MEBIBYTE), *((0, 2 + n, size) for n, size in enumerate(sizes))])
    origin = lab.origin(ageing)
    stock, module = caches = [
        lab.varnish(vcl, origin.port, {"flash": "file,1G"}) for vcl in ("", MODULE)
    ]
    numbers = random.sample(range(2 * COLD_OBJECTS), 2 * COLD_OBJECTS)
    for cache in caches:
        lab.replay(cache.port, "--quiet", ageing)
        seconds_for_each(cache, range(2 * COLD_OBJECTS))
    misses = origin.stats()["requests"]
    wait_until_written(module)
    for cache in caches:
        drop_from_page_cache(cache)

    times = {cache: [] for cache in caches}
    for number in numbers[:COLD_OBJECTS]:
        for cache in random.sample(caches, 2):
            times[cache] += seconds_for_each(cache, [number])
    slow, fast = (1e3 * statistics.median(times[cache]) for cache in caches)
    print(
        f"1 MiB from the drive: stock {slow:.1f} ms, admit {fast:.2f} ms: "
        f"{slow / fast:.1f} times as fast"
    )

    rest, rates = numbers[COLD_OBJECTS:], []
    shares = [rest[first::PARALLEL_READERS] for first in range(PARALLEL_READERS)]
    for cache in caches:
        start = time.perf_counter()
        with ThreadPoolExecutor(PARALLEL_READERS) as pool:
            list(pool.map(seconds_for_each, PARALLEL_READERS * [cache], shares))
        rates.append(COLD_OBJECTS / (time.perf_counter() - start))
        assert cache.read_bytes() > 1.9 * COLD_OBJECTS * MEBIBYTE, "it was in memory"
    assert origin.stats()["requests"] == misses, "a miss"
    alone, fio = (
        fio_bytes_per_second(lab.directory / f"fio-{readers}", readers) / MEBIBYTE
        for readers in (1, PARALLEL_READERS)
    )
    print(f"fio reads 1 MiB in {1e3 / alone:.2f} ms, and sends it nowhere")
    print(
        f"{PARALLEL_READERS} cold readers: stock {rates[0]:.0f} MB/s, admit "
        f"{rates[1]:.0f} MB/s, fio {fio:.0f} MB/s: {rates[1] / fio:.0%} of fio"
    )


def write_sizes(lab):
    """Of generated traffic, before the store is full and long after."""
    trace = lab.directory / "trace"
    subprocess.check_call(
        [ADMIT, "generate", "-n", "150000", "--max-size", "4MB", "-o", trace]
    )
    cache = lab.varnish(MODULE, lab.origin(trace).port, {"flash": "file,256M"})
    replay = lab.start_replay(cache.port, "--quiet", "--verify", trace)

    def counts():
        counters = cache.counters()
        return [counters[f"ADMIT.flash.store_write{n}"] for n in ("_bytes", "s")]

    wait_until(lambda: counts()[0] > 200 * MEBIBYTE, "the store is nearly full")
    filling = counts()
    wait_until(lambda: counts()[0] > 768 * MEBIBYTE, "it was filled three times")
    before = counts()
    assert replay.report()["broken"] == 0
    full = [new - old for new, old in zip(counts(), before)]
    print(
        f"Mean write: {filling[0] / filling[1] / 1024:.0f} KB "
        f"into an empty store, {full[0] / full[1] / 1024:.0f} KB into a full one"
    )


def restart(lab, bodies=1_000_000):
    cache = lab.varnish("", free_port(), {"flash": "file,8G"})
    cache.use_vcl(MODULE)
    cache.get("/")
    empty_bytes = cache.heap_bytes()
    cache.cli("stop")
    filler = ADMIT.parent / "bench/store_fill"
    subprocess.check_call([filler, cache.directory / "flash.bin", str(bodies)])
    os.setxattr(cache.directory / "flash.bin", "user.admit.secret", bytes(16))  # the filler's
    for secret in cache.directory.glob("*.secret"):
        secret.unlink()
    with open(cache.directory / "flash.bin", "rb") as store:
        os.posix_fadvise(store.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    start = time.perf_counter()
    cache.start_child()
    wait_until(lambda: cache.counters().get("ADMIT.flash.recovered_bodies"), "it recovers")
    wait_until(lambda: not cache.counter("ADMIT.flash.recovering"), "it is done")
    seconds = time.perf_counter() - start
    found = cache.counter("ADMIT.flash.recovered_bodies")
    print(
        f"{found:,} bodies are found in {seconds:.1f} s, and take "
        f"{(cache.heap_bytes() - empty_bytes) / found:.0f} bytes of RAM each"
    )


PARTS = {part.__name__: part for part in (cold_hits, write_sizes, restart)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    for name in parser.parse_args().names or PARTS:
        try:
            with Lab() as lab:
                PARTS[name](lab)
        except PermissionError as error:
            print(f"skipped: {name}: {error}")


if __name__ == "__main__":
    main()
