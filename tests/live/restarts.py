"""The ledger under a real, jailed varnishd: reloads, stops and rivals."""

import itertools
import os
import signal
import unittest
from unittest import mock

from lab import Lab, LabError, admit_vcl, drive, wait_until
from support.rig import wait_until_settled, write_trace

BODY_BYTES = 1_000_000
OWN_BYTES = 300_000  # more than the ledger and the history take
STORES = {"flash": "file,64M"}
GREEDY = "sub vcl_backend_response { admit.admit(place = flash); return (deliver); }"


def vcl(*more_init, **settings):
    """Credit for ten objects, and next to no income."""
    usual = {"size": "64MB", "rate": 100, "burst": 105_000}
    return admit_vcl(
        drive(**usual | settings), *more_init, hooks=False, before=GREEDY
    )


class RestartTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        rows = [(0, 0, BODY_BYTES)]
        self.origin = self.lab.origin(write_trace(self.lab.directory / "t", rows))
        self.serials = itertools.count()

    def start(self, text):
        return self.lab.varnish(text, self.origin.port, STORES)

    def count(self, cache, name):
        return cache.counter(f"ADMIT.flash.{name}")

    def admitted_of(self, cache, objects):
        """Offers new objects, and another for each that outran the ledger."""
        before = self.count(cache, "admitted")

        def is_decided():
            refused = self.count(cache, "rejected_ledger")
            # The same URL would be a hit in the buffer.
            self.assertEqual(cache.get(f"/0?{next(self.serials)}").status, 200)
            return self.count(cache, "rejected_ledger") == refused

        for _ in range(objects):
            wait_until(is_decided, "the ledger is ahead")
        wait_until_settled(cache)
        return self.count(cache, "admitted") - before

    def assert_written(self, cache, objects):
        wait_until(lambda: cache.counters().get("ADMIT.flash.written_bytes"), "it is in use")
        over = self.count(cache, "written_bytes") - objects * BODY_BYTES
        self.assertIn(over, range(OWN_BYTES))

    def test_a_stop_and_a_sigterm_neither_grant_nor_lose(self):
        cache = self.start(vcl())
        self.assertEqual(self.admitted_of(cache, 3), 3)
        cache.cli("stop")
        cache.start_child()
        self.assert_written(cache, 3)
        self.assertEqual(self.admitted_of(cache, 3), 3)

        # As systemd does. The manager starts another.
        pid = cache.child_pid()
        os.kill(pid, signal.SIGTERM)
        wait_until(lambda: cache.child_pid() != pid, "a new child starts")
        cache.port = int(cache.cli("debug.listen_address").split()[-1])
        self.assertIn("signal=15", cache.log())
        self.assert_written(cache, 6)
        self.assertEqual(self.admitted_of(cache, 6), 4)

    def test_the_account_outlives_every_vcl_that_names_the_drive(self):
        cache = self.start(vcl())
        self.assertEqual(self.admitted_of(cache, 4), 4)
        cache.use_vcl("")
        cache.cli("vcl.state vcl1 cold")
        cache.cli("vcl.discard vcl1")
        cache.use_vcl(vcl())
        self.assert_written(cache, 4)
        self.assertEqual(self.admitted_of(cache, 8), 6)

    def test_settings_apply_at_warm_and_not_from_a_failed_load(self):
        cache = self.start(vcl())
        with self.assertRaises(LabError):
            cache.use_vcl(vcl("return (fail);", rate=900))
        self.assertEqual(self.admitted_of(cache, 11), 10)
        cache.use_vcl(vcl(rate=120))
        wait_until(lambda: self.count(cache, "rate_bytes") == 120, "the rate applies")
        self.assertEqual(self.admitted_of(cache, 3), 2)

    def test_a_dry_run_rejects_nothing_and_leaves_no_debt(self):
        cache = self.start(vcl(dry_run=True))
        self.assertEqual(self.admitted_of(cache, 15), 15)
        self.assertGreater(self.count(cache, "debt_bytes"), 4 * BODY_BYTES)
        cache.use_vcl(vcl())
        wait_until(lambda: self.count(cache, "debt_bytes") < OWN_BYTES, "the debt is gone")
        self.assertEqual(self.admitted_of(cache, 1), 0)
        self.assert_written(cache, 15)

    def test_a_second_instance_cannot_take_the_ledger(self):
        first = self.start(vcl())
        path = first.directory / "flash.ledger"
        second = self.start("")
        with self.assertRaisesRegex(LabError, f"{path} is held by another"):
            second.use_vcl(vcl(state=f'"{path}"'))
        self.assertEqual(self.admitted_of(first, 2), 2)
        first.stop()
        second.use_vcl(vcl(state=f'"{path}"'))
        self.assert_written(second, 2)

    def test_the_default_ledger_is_the_instances_own(self):
        directory = self.start("").directory
        self.enterContext(mock.patch.dict(os.environ, ADMIT_STATE_DIR=str(directory)))
        text = vcl().replace(', state = "${dir}/flash.ledger"', "")
        caches = [self.start(text) for _ in range(2)]
        self.assertEqual(self.admitted_of(caches[0], 2), 2)
        for cache, objects in zip(caches, (2, 0)):
            cache.cli("stop")
            cache.start_child()
            self.assert_written(cache, objects)
        self.assertEqual(len(list(directory.glob("work?.flash.*.ledger"))), 2)


if __name__ == "__main__":
    unittest.main()
