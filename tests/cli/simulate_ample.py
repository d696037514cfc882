"""With ample credit, `value` against stock Varnish on traffic that is hard to learn."""

import itertools
import random
import unittest

from support.simulation import SimulateTest, simulate

BODY_BYTES = 100_000
FIT = 2000  # objects, in the store
MOST = FIT * 4 // 5
FIRST_PADDING_BYTES = 4 << 20  # to blocks, which is allowed from the start
AMPLE = ("--size=200MB", "--buffer=1MB", "--rate=1GB", "--max-rate=10GB", "--burst=1h")


def loop(objects, rounds, first=0):
    return [first + key for _ in range(rounds) for key in range(objects)]


def skewed(objects, requests, seed, first):
    chance = random.Random(seed)
    return [first + int(objects ** chance.random()) for _ in range(requests)]


def uniform(objects, requests, first=0):
    chance = random.Random(first)
    return [first + chance.randrange(objects) for _ in range(requests)]


def phases(count, make):
    """make() gets the first of some keys that no other phase has."""
    return [key for phase in range(count) for key in make((phase + 1) * 10**6)]


def mixed(*streams):
    return list(itertools.chain.from_iterable(zip(*streams)))


def plain_patterns():
    return {
        "a loop that fits": loop(MOST, 30),
        "a loop that is just too long": loop(FIT * 11 // 10, 30),
        "a loop of three stores": loop(3 * FIT, 15),
        "a new loop after 2 rounds": phases(20, lambda k: loop(MOST, 2, k)),
        "a new loop after 5 rounds": phases(10, lambda k: loop(MOST, 5, k)),
        "a loop that drifts": [k + turn * 200 for turn in range(60) for k in range(MOST)],
        "a hot set between scans": phases(
            6, lambda k: skewed(FIT, 10_000, k, first=0) + loop(3 * FIT, 1, k)
        ),
    }


def hot_patterns():
    """An LRU keeps what is hot for nothing. A log must write it again each lap."""
    return {
        "a new loop after 20 rounds": phases(4, lambda k: loop(MOST, 20, k)),
        "a loop beside a scan": mixed(loop(FIT // 3, 60), itertools.count(FIT)),
        "skewed fashions": phases(8, lambda k: skewed(10 * FIT, 15_000, k, k)),
        "even fashions": phases(8, lambda k: uniform(MOST, 10_000, k)),
        "fashions beside a hot set": mixed(
            phases(8, lambda k: uniform(FIT // 2, 5000, k)), uniform(FIT // 3, 40_000)
        ),
    }


def deceiving_patterns():
    """Their past says that the first change is not worth a write."""
    return {
        "two loops in turn": (loop(MOST, 4) + loop(MOST, 4, FIT)) * 8,
        "a new loop after each scan": phases(
            6, lambda k: loop(3 * FIT, 1, k) + loop(MOST, 5, k + 3 * FIT)
        ),
        "loops after a long scan": loop(20 * FIT, 1) + phases(8, lambda k: loop(MOST, 3, k)),
    }


class AmpleCreditTest(SimulateTest):
    def compare(self, patterns, most_writes=1, lost_hits=0):
        for (name, keys), gap in itertools.product(patterns.items(), (0.01, 2)):
            with self.subTest(name, gap=gap):
                trace = self.write((i * gap, key, BODY_BYTES) for i, key in enumerate(keys))
                ours, stock = simulate(*AMPLE, "--policy=value,stock", trace)["results"]
                print(
                    f"{name}, every {gap} s: {ours['hit_ratio']:.1%} against "
                    f"{stock['hit_ratio']:.1%}, on "
                    f"{ours['written_bytes'] / stock['written_bytes']:.1%} of the writes"
                )
                self.assertGreater(ours["hits"] + lost_hits, stock["hits"] - 0.02 * len(keys))
                self.assertLessEqual(
                    ours["written_bytes"] - FIRST_PADDING_BYTES,
                    most_writes * stock["written_bytes"],
                )

    def test_it_has_stocks_hits_on_no_more_writes(self):
        self.compare(plain_patterns())

    def test_hits_come_first_where_a_log_cannot_have_both(self):
        self.compare(hot_patterns(), most_writes=1.8)

    def test_a_wrong_forecast_costs_a_store_of_hits_more(self):
        self.compare(deceiving_patterns(), most_writes=1.25, lost_hits=FIT * 11 // 10)

    def test_a_scan_fills_an_empty_store_and_then_writes_no_more(self):
        trace = self.write((key, key, BODY_BYTES) for key in range(20 * FIT))
        ours = simulate(*AMPLE, "--policy=value", trace)["results"][0]
        self.assertTrue(0.9 * FIT < ours["admitted"] < 1.1 * FIT, ours)


if __name__ == "__main__":
    unittest.main()
