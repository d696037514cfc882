"""With ample credit, `value` against stock Varnish on traffic that is hard to learn."""

import itertools
import random
import unittest

from support.simulation import SimulateTest, simulate

BODY_BYTES = 100_000
FIT = 2000  # objects, in the store
AMPLE = ("--size=200MB", "--buffer=1MB", "--rate=1GB", "--max-rate=10GB", "--burst=1h")


def loop(objects, rounds, first=0):
    return [first + key for _ in range(rounds) for key in range(objects)]


def skewed(chance, objects, requests, first=0):
    return [first + int(objects ** chance.random()) for _ in range(requests)]


def uniform(chance, objects, requests, first=0):
    return [first + chance.randrange(objects) for _ in range(requests)]


def phases(count, make):
    """make() gets the first of some keys that no other phase has."""
    return [key for phase in range(count) for key in make((phase + 1) * 10**6)]


def mixed(*streams):
    return list(itertools.chain.from_iterable(zip(*streams)))


def patterns():
    chance = random.Random(1)
    part = FIT * 4 // 5
    return {
        "a loop that fits": loop(part, 30),
        "a loop that is just too long": loop(FIT * 11 // 10, 30),
        "a loop of three stores": loop(3 * FIT, 15),
        "a new loop after 2 rounds": phases(20, lambda k: loop(part, 2, k)),
        "a new loop after 5 rounds": phases(10, lambda k: loop(part, 5, k)),
        "a new loop after 20 rounds": phases(4, lambda k: loop(part, 20, k)),
        "two loops in turn": (loop(part, 4) + loop(part, 4, FIT)) * 8,
        "a loop that drifts": [k + turn * 200 for turn in range(60) for k in range(part)],
        "a loop beside a scan": mixed(loop(FIT // 3, 60), itertools.count(FIT)),
        "a hot set between scans": phases(
            6, lambda k: skewed(chance, FIT, 10_000) + loop(3 * FIT, 1, k)
        ),
        "a new loop after each scan": phases(
            6, lambda k: loop(3 * FIT, 1, k) + loop(part, 5, k + 3 * FIT)
        ),
        "loops after a long scan": loop(20 * FIT, 1) + phases(8, lambda k: loop(part, 3, k)),
        "skewed fashions": phases(8, lambda k: skewed(chance, 10 * FIT, 15_000, k)),
        "even fashions": phases(8, lambda k: uniform(chance, part, 10_000, k)),
        "fashions beside a hot set": mixed(
            phases(8, lambda k: uniform(chance, FIT // 2, 5000, k)),
            uniform(chance, FIT // 3, 40_000),
        ),
    }


class AmpleCreditTest(SimulateTest):
    def test_it_has_stocks_hits_on_no_more_writes(self):
        for (name, keys), gap in itertools.product(patterns().items(), (0.01, 2)):
            with self.subTest(name, gap=gap):
                trace = self.write((i * gap, key, BODY_BYTES) for i, key in enumerate(keys))
                ours, stock = simulate(*AMPLE, "--policy=value,stock", trace)["results"]
                writes = ours["written_bytes"] / stock["written_bytes"]
                print(
                    f"{name}, every {gap} s: {ours['hit_ratio']:.1%} against "
                    f"{stock['hit_ratio']:.1%}, on {writes:.1%} of the writes"
                )
                self.assertGreater(ours["hit_ratio"], stock["hit_ratio"] - 0.02)
                self.assertLessEqual(writes, 1)


if __name__ == "__main__":
    unittest.main()
