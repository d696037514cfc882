"""Only the VCL in use sets the budget, and the account travels with the drive."""

import shutil
import time
import unittest

from lab import Lab, admit_vcl, drive, wait_until
from support.rig import wait_until_written, wipe_store, write_trace

BODY_BYTES = 100_000
STORES = {"flash": "file,64M"}
GREEDY = "sub vcl_backend_response { admit.admit(place = flash); }"
TIGHT = admit_vcl(drive(rate="1KB", burst=600)) + GREEDY
DRY_RUN = admit_vcl(drive(rate="1GB", dry_run=True)) + GREEDY
SITE = 'include "admit/admit.vcl";'
SHOW_STORAGE = "sub vcl_deliver { set resp.http.Storage = obj.storage; }"
SWITCH = "sub vcl_recv { return (vcl(site)); }"


class DeploysCase(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        trace = write_trace(self.lab.directory / "trace", [(0, 1, BODY_BYTES)])
        self.port = self.lab.origin(trace).port
        self.asked = 0

    def start(self, vcl):
        self.cache = self.lab.varnish(vcl, self.port, STORES)

    def miss(self, count):
        for _ in range(count):
            self.asked += 1
            self.assertEqual(self.cache.get(f"/1?{self.asked}").status, 200)

    def count(self, name):
        return self.cache.counter(f"ADMIT.flash.{name}")


class VclTest(DeploysCase):
    def assert_tight(self):
        self.miss(50)
        wait_until_written(self.cache)
        self.assertIn(self.count("admitted"), range(1, 7))
        self.assertLess(self.count("budget_bytes"), 700_000)

    def test_a_vcl_that_is_never_used_grants_nothing(self):
        self.start(TIGHT)
        name = self.cache.load_vcl(DRY_RUN)
        self.assert_tight()
        self.cache.cli(f"vcl.discard {name}")
        self.assert_tight()

    def test_nor_does_it_take_the_storage_over_or_earn(self):
        self.start("")
        self.cache.load_vcl(DRY_RUN)
        self.miss(5)
        self.assertNotIn("ADMIT.flash.admitted", self.cache.counters())
        self.cache.use_vcl(TIGHT)
        self.assert_tight()

    def test_a_rollback_brings_the_older_budget_back(self):
        self.start(DRY_RUN)
        newer = self.cache.use_vcl(TIGHT)
        for name, dry_run in (("vcl1", 1), (newer, 0), ("vcl1", 1)):
            self.cache.cli(f"vcl.use {name}")
            self.miss(1)
            self.assertEqual(self.count("dry_run"), dry_run)

    def test_a_new_child_applies_no_older_vcl(self):
        self.start(DRY_RUN)
        self.cache.cli("stop")
        (self.cache.directory / "flash.ledger").unlink()
        wipe_store(self.cache)
        self.cache.use_vcl(TIGHT)
        self.cache.start_child()
        self.assert_tight()
        self.cache.cli("stop")
        self.cache.use_vcl("")
        self.cache.start_child()
        self.miss(5)
        self.assertNotIn("ADMIT.flash.bypassed", self.cache.counters())

    def test_a_label_uses_the_drives_of_the_vcl_that_switches_to_it(self):
        self.start("")
        self.cache.cli(f"vcl.label site {self.cache.load_vcl(SITE)}")
        self.cache.use_vcl(TIGHT + SWITCH)
        self.assert_tight()
        self.assertEqual(self.count("bypassed"), 0)

    def test_a_label_may_declare_them_itself(self):
        self.start("")
        self.cache.cli(f"vcl.label site {self.cache.load_vcl(TIGHT)}")
        self.cache.use_vcl(SWITCH)
        self.cache.load_vcl(DRY_RUN)
        self.assert_tight()
        self.cache.cli(f"vcl.label site {self.cache.load_vcl(DRY_RUN)}")
        wait_until(lambda: self.miss(1) or self.count("dry_run"), "the label is followed")

    def test_a_reload_leaves_a_label_its_ram_tier_and_its_drives(self):
        stores = STORES | {"own": "file,64M", "ram": "malloc,8M"}
        self.cache = self.lab.varnish("", self.port, stores)
        site = admit_vcl(drive(rate="100MB"), "admit.ram(storage.ram, 8MB);")
        self.cache.cli(f"vcl.label site {self.cache.load_vcl(site)}")
        self.cache.cli(f"vcl.label guest {self.cache.load_vcl(SITE + GREEDY + SHOW_STORAGE)}")
        to_guest = "sub vcl_recv { if (req.http.Guest) { return (vcl(guest)); } }"

        def guest_uses_the_sites_drive():
            self.asked += 1
            response = self.cache.get(f"/1?{self.asked}", {"Guest": "1"})
            return response.headers["Storage"] == "storage.flash"

        for _ in range(2):
            self.cache.use_vcl(admit_vcl(drive("own", rate="100MB")) + to_guest + SWITCH)
            self.miss(1)
            self.assertEqual(self.cache.counter("ADMIT_MEMORY.ram_limit_bytes"), 8 << 20)
            wait_until(guest_uses_the_sites_drive, "the site's drive has a weight")

    def test_the_larger_buffer_of_a_label_and_the_active_vcl_holds(self):
        self.cache = self.lab.varnish("", self.port, STORES | {"own": "file,64M"})
        site = admit_vcl(drive(rate="100MB", buffer="8MB"))
        self.cache.cli(f"vcl.label site {self.cache.load_vcl(site)}")
        for megabytes in (12, 4):
            own = drive("own", rate="100MB", buffer=f"{megabytes}MB")
            self.cache.use_vcl(admit_vcl(own) + SWITCH)
            self.miss(1)
            limit = self.cache.counter("ADMIT_MEMORY.buffer_limit_bytes")
            self.assertEqual(limit, max(megabytes, 8) << 20)

    def test_the_include_alone_is_stock_varnish(self):
        self.start(SITE)
        self.miss(1)
        self.assertTrue(self.cache.get("/1?1").hit)

    def test_a_reload_may_name_another_ram_tier_under_hits(self):
        def vcl(*lines):
            in_ram = "sub vcl_backend_response { admit.admit(place = ram); }"
            return admit_vcl(drive(rate="1MB"), *lines) + in_ram

        stores = STORES | {"second": "file,64M", "a": "malloc,8M", "b": "malloc,8M"}
        cache = self.lab.varnish(vcl("admit.ram(storage.a, 8MB);"), self.port, stores)
        trace = write_trace(self.lab.directory / "hits", [(0, 1, BODY_BYTES)] * 10**5)
        replay = self.lab.start_replay(cache.port, "--quiet", trace)
        cache.use_vcl(vcl(drive("second", rate="1MB"), "admit.ram(storage.b, 8MB);"))
        wait_until(lambda: cache.counter("SMA.b.g_bytes"), "the tier is the new one")
        replay.interrupt()
        self.assertEqual(replay.report()["broken"], 0)


class AccountTest(DeploysCase):
    RATED = {"tbw": 1, "lifetime": "1y"}

    def wear(self):
        self.start(admit_vcl(drive(**self.RATED)) + GREEDY)
        wait_until(lambda: "starting a new account" in self.cache.log(), "it is said")
        self.miss(50)
        wait_until_written(self.cache)
        time.sleep(1)
        self.cache.cli("stop")

    def assert_goes_on(self, cache, storage):
        wait_until(lambda: "going on from the store's copy" in cache.log(), "it is said")
        name = f"ADMIT.{storage}"
        wait_until(
            lambda: cache.counter(f"{name}.worn_bytes") > 50 * BODY_BYTES, "it shows"
        )
        self.assertLess(cache.counter(f"{name}.worn_bytes"), 52 * BODY_BYTES)
        self.assertLess(cache.counter(f"{name}.lifetime_left_seconds"), 365 * 86400 - 1)
        self.assertLess(cache.counter(f"{name}.daily_rate_bytes"), BODY_BYTES)

    def test_a_lost_ledger_is_made_again_from_the_store(self):
        self.wear()
        ledger = self.cache.directory / "flash.ledger"
        identity = ledger.read_text().splitlines()[1]
        ledger.unlink()
        self.cache.start_child()
        self.assert_goes_on(self.cache, "flash")
        self.assertEqual(ledger.read_text().splitlines()[1], identity)

    def test_an_older_ledger_is_charged_what_it_has_missed(self):
        self.wear()
        ledger = self.cache.directory / "flash.ledger"
        backup = ledger.read_bytes()
        self.cache.start_child()
        self.miss(50)
        wait_until_written(self.cache)
        self.cache.cli("stop")
        self.assertNotIn("is older", self.cache.log())
        ledger.write_bytes(backup)
        self.cache.start_child()
        wait_until(lambda: "is older" in self.cache.log(), "it is noticed")
        wait_until(lambda: self.count("worn_bytes") > 100 * BODY_BYTES, "it shows")
        self.assertLess(self.count("worn_bytes"), 104 * BODY_BYTES)

    def test_the_account_follows_the_file_to_another_instance_and_name(self):
        self.wear()
        other = self.lab.varnish("", self.port, {"moved": STORES["flash"]})
        other.cli("stop")
        # As mv and cp -a do, this takes the file's secret along.
        shutil.copy2(self.cache.directory / "flash.bin", other.directory / "moved.bin")
        other.use_vcl(admit_vcl(drive("moved", **self.RATED)))
        other.start_child()
        wait_until(lambda: "ADMIT.moved.worn_bytes" in other.counters(), "it is in use")
        wait_until(lambda: "account" in other.log(), "the store is read")
        self.assert_goes_on(other, "moved")

    def test_a_new_drive_starts_a_new_account_and_says_so(self):
        self.wear()
        (self.cache.directory / "flash.ledger").unlink()
        wipe_store(self.cache)
        self.cache.start_child()
        wait_until(
            lambda: self.cache.log().count("starting a new account") == 2, "it is said"
        )
        self.assertLess(self.count("written_bytes"), BODY_BYTES)


if __name__ == "__main__":
    unittest.main()
