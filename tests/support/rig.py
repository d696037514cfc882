"""What the live tests share: traces, background work and the line."""

import contextlib
import ctypes
import os
import threading
import time
import unittest
from pathlib import Path

from lab import drive, wait_until

# The kernel counts a little file system metadata as well.
TOLERANCE = 0.02

# AddressSanitizer holds on to freed memory, so the heap's size says nothing.
SANITIZED = bool(os.environ.get("ADMIT_PRELOAD"))

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
WAIT_FOR_THREADS = 0x40000000


def make_heap_measurable():
    """Returns arguments for a varnishd that gives freed memory back at once.

    jemalloc would keep it for seconds, and the default hash for minutes.
    With several arenas, it also spreads the same bytes over ever more pages.
    """
    os.environ["MALLOC_CONF"] = (
        "dirty_decay_ms:0,muzzy_decay_ms:0,tcache:false,narenas:1"
    )
    return ["-h", "classic"]


def write_trace(path, rows):
    """Takes (seconds, id, bytes) in any order."""
    lines = (f"{t:.6f} {key} {size}\n" for t, key, size in sorted(rows))
    path.write_text("".join(lines))
    return path


def wait_until_settled(cache, storage="flash"):
    """Until all credit that was claimed is written or given back.

    reserved_bytes shows a claim for a body that is still arriving only with the
    next balance. That moves budget_bytes too, which never stands still.
    """
    budget, reserved = (f"ADMIT.{storage}.{name}_bytes" for name in ("budget", "reserved"))
    at_first = cache.counter(budget)

    def is_settled():
        counters = cache.counters()
        return counters[budget] != at_first and counters[reserved] == 0

    wait_until(is_settled, "the store has written all")


def wait_until_written(cache, storage="flash"):
    """The store holds a write back for a while, to make it a large one."""
    wait_until_settled(cache, storage)
    time.sleep(0.5)  # for the other counters to show it


def wipe_store(cache):
    """As a new file would be. The child must be stopped."""
    path = cache.directory / "flash.bin"
    size = path.stat().st_size
    os.truncate(path, 0)
    os.truncate(path, size)


@contextlib.contextmanager
def repeating(*steps):
    """Calls each step over and over, on a thread of its own, for the block.

    Yields a function that raises the first error of any step.
    """
    ending = threading.Event()
    errors = []

    def repeat(step):
        try:
            while not ending.is_set():
                step()
        except Exception as error:
            errors.append(error)

    def check():
        if errors:
            raise errors[0]

    threads = [threading.Thread(target=repeat, args=[step]) for step in steps]
    for thread in threads:
        thread.start()
    try:
        yield check
    finally:
        ending.set()
        for thread in threads:
            thread.join()
    check()


def thread_named(cache, name):
    (thread,) = (
        number
        for number in cache.child_threads()
        if Path(f"/proc/{number}/comm").read_text().strip() == name
    )
    return thread


@contextlib.contextmanager
def thread_paused(cache, name):
    """Stops one thread of the child for the block. A signal would stop all."""
    thread = thread_named(cache, name)
    ptrace = ctypes.CDLL(None, use_errno=True).ptrace
    if ptrace(PTRACE_SEIZE, thread, None, None) != 0:
        raise unittest.SkipTest(f"ptrace: {os.strerror(ctypes.get_errno())}")
    try:
        ptrace(PTRACE_INTERRUPT, thread, None, None)
        os.waitpid(thread, WAIT_FOR_THREADS)
        yield
    finally:
        ptrace(PTRACE_DETACH, thread, None, None)


@contextlib.contextmanager
def expiry_paused(cache):
    def is_idle():
        counters = cache.counters()
        return counters["MAIN.exp_mailed"] == counters["MAIN.exp_received"]

    wait_until(is_idle, "the expiry thread holds no lock")
    with thread_paused(cache, "cache-exp"):
        yield
    wait_until(is_idle, "the expiry thread has caught up")


class Reloader:
    """A step that loads the next of its VCLs and discards the last."""

    def __init__(self, cache, vcls, pause_seconds):
        self.cache = cache
        self.vcls = vcls
        self.pause_seconds = pause_seconds
        self.previous = "vcl1"
        self.count = 0

    def __call__(self):
        self.count += 1
        name = self.cache.use_vcl(self.vcls[self.count % len(self.vcls)])
        self.cache.cli(f"vcl.discard {self.previous}")
        self.previous = name
        time.sleep(self.pause_seconds)


class Line:
    """Holds the kernel's count against rate x (time + burst).

    Neither side of the comparison comes from the module.
    """

    # Tells when vcl_init ran. Starting the child takes too long to time it
    # from outside: the slack would be more than the tolerance.
    VCL = """
        import blob;
        import std;
        sub vcl_init {
            new born = blob.blob(IDENTITY, "" + std.time2real(now, 0));
        }
        sub vcl_recv {
            if (req.url == "/born") { return (synth(200, born.encode())); }
        }
        sub vcl_synth { set resp.http.Reason = resp.reason; }
    """

    def __init__(self, rate, burst_seconds):
        self.rate = rate
        self.burst_seconds = burst_seconds
        self.highest_share = 0

    def drive(self, **settings):
        return drive(rate=self.rate, burst=self.burst_seconds, **settings)

    def attach(self, cache):
        self.cache = cache
        self.born = float(cache.get("/born").headers["Reason"])

    def bytes_now(self):
        return self.rate * (time.time() - self.born + self.burst_seconds)

    def sample(self):
        """A step. Returns the share of the line that has been written."""
        share = self.cache.write_bytes() / self.bytes_now()
        self.highest_share = max(self.highest_share, share)
        time.sleep(0.01)
        return share

    @property
    def held(self):
        return 0 < self.highest_share <= 1 + TOLERANCE
