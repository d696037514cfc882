"""A memory limit for one varnishd, in a new cgroup below the test's own."""

import os
import re
import unittest
from pathlib import Path

from lab import wait_until

ROOT = Path("/sys/fs/cgroup")


class Cgroup:
    """Skips the test where there can be none. Make it before the varnishd."""

    def __init__(self, lab, limit_bytes):
        listing = Path("/proc/self/cgroup").read_text()
        self.is_v1 = ":memory:" in listing
        own = re.search(r":memory:/(.*)" if self.is_v1 else r"0::/(.*)", listing)
        parent = (ROOT / "memory" if self.is_v1 else ROOT) / (own[1] if own else "")
        self.path = parent / lab.directory.name
        limit = "memory.limit_in_bytes" if self.is_v1 else "memory.max"
        try:
            self.path.mkdir()
            lab.callback(self._remove)
            with open(self.path / limit, "r+") as file:
                file.write(str(limit_bytes))
        except OSError as error:
            raise unittest.SkipTest(f"no cgroup with a memory limit: {error}")

    def _remove(self):
        wait_until(lambda: not (self.path / "cgroup.procs").read_text(), "it is empty")
        self.path.rmdir()

    def join(self):
        """For a new process to call, before it runs its program."""
        (self.path / "cgroup.procs").write_text(str(os.getpid()))

    def kills(self):
        events = self.path / ("memory.oom_control" if self.is_v1 else "memory.events")
        return int(re.search(r"^oom_kill (\d+)", events.read_text(), re.M)[1])
