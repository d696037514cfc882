"""The module's memory is sized to the machine."""

import json
import os
import re
import subprocess
import unittest
from unittest import mock

from lab import ADMIT, BUILD, SOURCE, Lab, admit_vcl, drive, wait_until
from support.cgroup import Cgroup
from support.downloads import whole
from support.flood_and_downloads import BODY, FloodAndDownloads
from support.rig import SANITIZED

MB, GB = 1 << 20, 1 << 30
SLOW_CLIENTS = 200
FLOOD_URLS = 100_000
RATED = {"tbw": 1200, "lifetime": "3y"}
WARNING = "more than half"


def status(cache, *flags):
    command = [ADMIT, "status", "-n", cache.workdir, *flags]
    return subprocess.check_output(command, text=True)


def plan(cache):
    return json.loads(status(cache, "--json"))["memory"]


@unittest.skipIf(SANITIZED, "the heap's size says nothing")
class SizingTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())

    def start(self, stores, *init, cgroup=None, before=""):
        disk = self.lab.directory / "large_disk.so"
        source = SOURCE / "tests/support/large_disk.c"
        subprocess.check_call(["cc", "-shared", "-fpic", "-I", BUILD, "-o", disk, source])
        with mock.patch.dict(os.environ, LD_PRELOAD=str(disk)):
            return self.lab.varnish(
                admit_vcl(*init, before=before or "backend none None;"),
                stores=stores,
                parameters={"thread_pool_min": 300},
                before_exec=cgroup and cgroup.join,
            )

    def assert_fills_half(self, cache, machine_bytes):
        found = plan(cache)
        self.assertEqual(found["machine_bytes"], machine_bytes)
        self.assertTrue(found["fits"])
        self.assertAlmostEqual(found["planned_bytes"], machine_bytes / 2, delta=100)
        limits = (v for k, v in found.items() if k.endswith("_limit_bytes"))
        self.assertEqual(sum(limits), found["planned_bytes"])
        self.assertNotIn(WARNING, cache.log())
        return found

    def test_defaults_that_fit_stay_and_the_plan_is_shown(self):
        cache = self.start({"flash": "file,64M"}, drive(**RATED))
        line = "buffer 256, RAM tier 0, ghost_memory 16, object_memory 32,"
        cache.use_vcl(admit_vcl(drive(**RATED), before="backend none None;"))
        cache.get("/")
        self.assertEqual(cache.log().count(line), 1)
        self.assertNotIn(WARNING, cache.log())
        self.assertRegex(status(cache), r"Memory +up to .*\n.*buffer 256")
        self.assertEqual(plan(cache)["object_limit_bytes"], 32 * MB)

    def test_a_size_that_cannot_fit_is_kept_with_a_warning(self):
        cache = self.start({"flash": "file,64M"}, drive(buffer="800TB", **RATED))
        found = plan(cache)
        self.assertEqual((found["fits"], found["buffer_limit_bytes"]), (False, 800 << 40))
        figures = found["planned_bytes"] / MB, WARNING, found["machine_bytes"] / MB
        self.assertIn("%.0f MB, %s of the machine's %.0f MB" % figures, cache.log())
        self.assertIn("MORE THAN HALF", status(cache))

    def test_an_idle_store_of_two_terabytes_takes_little(self):
        cache = self.start({"flash": "file,2T"}, drive(**RATED))
        wait_until(lambda: not cache.counter("ADMIT.flash.recovering"), "it is read")
        print(f"idle: {cache.heap_bytes() / MB:.0f} MB\n{status(cache)}")
        self.assertLess(cache.heap_bytes(), 100 * MB)

    def test_drives_share_what_a_tier_that_is_declared_later_leaves(self):
        stores = {"a": "file,90G", "b": "file,30G", "ram": "malloc,1G"}
        drives = drive("a", **RATED), drive("b", **RATED)
        tier = "admit.ram(storage.ram, 200MB);"
        cache = self.start(stores, *drives, tier, cgroup=Cgroup(self.lab, GB))
        first = self.assert_fills_half(cache, GB)
        self.assertEqual(first["ram_limit_bytes"], 200 * MB)
        a, b = (cache.counter(f"ADMIT.{name}.ghost_memory_bytes") for name in "ab")
        self.assertAlmostEqual(a + b, first["ghost_limit_bytes"], delta=128)
        self.assertAlmostEqual(a / b, 3, places=2)

        # The drive that is left out keeps its memory, and the ghosts their size.
        cache.use_vcl(admit_vcl(drives[0], before="backend none None;"))
        cache.get("/")
        second = self.assert_fills_half(cache, GB)
        for same in ("ghost_limit_bytes", "table_limit_bytes"):
            self.assertEqual(second[same], first[same])
        self.assertGreater(second["object_limit_bytes"], first["object_limit_bytes"])

    def test_in_one_gigabyte_a_flood_and_slow_clients_kill_nothing(self):
        lab = self.lab
        cgroup = Cgroup(lab, GB)
        # A fetch waits for its client, and nginx would give up after a minute.
        load = FloodAndDownloads(lab, FLOOD_URLS, 2_000, "send_timeout 10m;")
        cache = self.start({"flash": "file,2T"}, drive(**RATED), cgroup=cgroup, before=load.routes)
        self.assertEqual(plan(cache)["machine_bytes"], GB)

        with load.sampling_heap(cache):
            report, slow = load.run(cache, SLOW_CLIENTS)
            ends = [download.finish() for download in slow]
        print(f"peak heap: {max(load.heap_bytes) / MB:.0f} MB\n{status(cache)}")
        self.assertEqual((report["requests"], report["broken"]), (FLOOD_URLS, 0))
        self.assertEqual(ends, [whole(BODY)] * SLOW_CLIENTS)
        self.assertGreater(cache.counter("ADMIT.flash.admitted"), 0)
        self.assertEqual(cgroup.kills(), 0)
        self.assertEqual(len(re.findall(r"Child \(\d+\) Started", cache.log())), 1)
        self.assertLess(max(load.heap_bytes), GB)  # also where there is swap


if __name__ == "__main__":
    unittest.main(verbosity=2)
