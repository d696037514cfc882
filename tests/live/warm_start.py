"""With its saved history, a restarted cache refills with its hot objects."""

import itertools
import unittest

from lab import Lab, admit_vcl, drive
from live.rig import footprint, write_trace

HOT_OBJECTS = 100
NEW_FOR_EACH_HOT = 5
BODY_BYTES = 60_000
ROUNDS_BEFORE = 6
ROUND_SECONDS = 0.5
STORE_BYTES = 64 << 20

# A tenth of what the objects that never return would take.
RATE = HOT_OBJECTS * NEW_FOR_EACH_HOT * footprint(BODY_BYTES) / ROUND_SECONDS / 10


class WarmStartTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        objects = HOT_OBJECTS * (1 + NEW_FOR_EACH_HOT * (ROUNDS_BEFORE + 1))
        self.new_keys = itertools.count(HOT_OBJECTS)
        port = self.lab.origin(self.trace(range(objects))).port
        line = drive(size=STORE_BYTES, rate=RATE, interval=0.05, burst=2)
        stores = {"flash": f"file,{STORE_BYTES}"}
        self.caches = [
            self.lab.varnish(admit_vcl(line), port, stores) for _ in range(2)
        ]

    def trace(self, keys):
        rows = [(time, key, BODY_BYTES) for time, key in enumerate(keys)]
        return write_trace(self.lab.directory / "trace", rows)

    def play(self, rounds, new_for_each_hot):
        """Returns each cache's hit ratio."""
        keys = []
        for hot in rounds * list(range(HOT_OBJECTS)):
            keys += [hot, *itertools.islice(self.new_keys, new_for_each_hot)]
        arguments = ("--quiet", "--duration", rounds * ROUND_SECONDS, self.trace(keys))
        replays = [self.lab.start_replay(c.port, *arguments) for c in self.caches]
        return [replay.report()["hit_ratio"] for replay in replays]

    def test_hot_objects_get_in_at_their_first_miss(self):
        self.play(ROUNDS_BEFORE, NEW_FOR_EACH_HOT)
        for cache in self.caches:
            cache.cli("stop")
        (self.caches[1].directory / "flash.ledger.history").unlink()
        for cache in self.caches:
            cache.start_child()
        self.play(1, NEW_FOR_EACH_HOT)
        kept, lost = self.play(1, 0)
        print(f"hot objects cached: {kept:.0%} with the history, {lost:.0%} without")
        self.assertGreater(kept, 0.9)
        self.assertGreater(kept, lost + 0.1)


if __name__ == "__main__":
    unittest.main()
