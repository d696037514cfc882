"""Under ten times the demand, the kernel's count follows the budget."""

import os
import random
import unittest
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from lab import Lab, admit_vcl
from support.rig import TOLERANCE, Line, repeating, wait_until_settled, write_trace

DEMAND = 10
PLANNED_DEMAND = 11.5  # the pauses between rounds dilute it
LEAST_USE = 0.9
ROUNDS = 8
ROUND_SECONDS = 0.75
INTERVAL_SECONDS = 0.05

# A busy machine falls short of DEMAND. `make budget` is slow enough to reach it.
IN_FULL = "BUDGET_IN_FULL" in os.environ
SPEED = 0.3 if IN_FULL else 1

# Several times what any budget below allows, so that no space is used twice.
STORE_BYTES = 256 << 20

# A small store holds what the budget pays for in so many seconds.
SMALL_STORE_SECONDS = 2

# The module's own call is then never reached.
EARLY_RETURN = "sub vcl_backend_response { return (deliver); }"


@dataclass
class Kind:
    name: str
    sizes: range
    rate: int
    burst_seconds: float

    @property
    def revalidated(self):
        return self.name == "revalidated"


# The file system dirties a few blocks of its own at the start, and about 20 KB
# after each sync. Each budget is large enough for 2% of its line to cover them.
KINDS = (
    Kind("small", range(1, 12_000), 600_000, 1),
    Kind("large", range(300_000, 1_200_000), 8_000_000, 0.25),
    Kind("chunked", range(5_000, 80_000), 1_500_000, 1),
    Kind("revalidated", range(50_000, 250_000), 5_000_000, 0.25),
)

# Asked for by Zipf's law, so that the most popular are worth carrying over.
POPULAR = Kind("popular", range(5_000, 80_000), 1_500_000, 1)
POPULAR_OBJECTS = 5000

ORIGIN_FLAGS = {"chunked": ["--chunked"], "revalidated": ["--validators"]}


def revalidating_vcl(speed):
    """Objects stay fresh for their repeats, and are stale by the next round."""
    return f"""
        sub vcl_backend_response {{
            set beresp.ttl = {ROUND_SECONDS / 2 / speed:.3f}s;
            set beresp.grace = 0s;
            set beresp.keep = 1h;
        }}
    """


def make_popular_round(number):
    chance, keys = random.Random(number), range(1, POPULAR_OBJECTS)
    mean_bytes = (POPULAR.sizes.start + POPULAR.sizes.stop) / 2
    # Some half of the requests are misses.
    count = int(2 * PLANNED_DEMAND * POPULAR.rate * ROUND_SECONDS / mean_bytes)
    return [
        (ROUND_SECONDS * at / count, key, random.Random(key).choice(POPULAR.sizes))
        for at, key in enumerate(chance.choices(keys, [1 / key for key in keys], k=count))
    ]


def make_round(kind, number):
    """A round's demand in distinct objects. Some are asked for again."""
    if kind is POPULAR:
        return make_popular_round(number)
    # Objects to revalidate come back in every round, at the same moment.
    seed = 0 if kind.revalidated else number
    chance = random.Random(seed)
    demand_bytes = PLANNED_DEMAND * kind.rate * ROUND_SECONDS
    rows, offered_bytes, key = [], 0, seed * 1_000_000
    while offered_bytes < demand_bytes:
        key += 1
        size = chance.choice(kind.sizes)
        start = ROUND_SECONDS * offered_bytes / demand_bytes
        for repeat in range(chance.choice((1, 1, 1, 2, 4))):
            rows.append((start + 0.005 * repeat, key, size))
        offered_bytes += size
    return rows


class BudgetTest(unittest.TestCase):
    small_store = returns_early = False

    def start_cache(self, lab, origin_port, stores, drive_line, vcl):
        """A subclass may add to the set-up. `vcl` goes before the module's."""
        vcl = admit_vcl(drive_line, hooks=False, before=vcl)
        return lab.varnish(vcl, origin_port, stores)

    def measure(self, lab, kind, policy, speed):
        """Checks the line and the count. Returns the use and the demand."""
        rounds = [make_round(kind, number) for number in range(ROUNDS)]
        traces = [
            write_trace(lab.directory / f"round{number}", rows)
            for number, rows in enumerate(rounds)
        ]
        everything = write_trace(lab.directory / "all", sum(rounds, []))
        origin = lab.origin(*ORIGIN_FLAGS.get(kind.name, ()), everything)
        line = Line(kind.rate * speed, kind.burst_seconds / speed)
        store_bytes = SMALL_STORE_SECONDS * kind.rate if self.small_store else STORE_BYTES
        # Or RAM would hold the most popular, and they need never be written.
        little_ram = {"buffer": "1MB"} if kind is POPULAR else {}
        cache = self.start_cache(
            lab,
            origin.port,
            {"flash": f"file,{store_bytes}"},
            line.drive(policy=policy, interval=INTERVAL_SECONDS / speed, **little_ram),
            Line.VCL
            + (revalidating_vcl(speed) if kind.revalidated else "")
            + (EARLY_RETURN if self.returns_early else ""),
        )
        line.attach(cache)

        with repeating(line.sample):
            for trace in traces:
                report = lab.replay(
                    cache.port, "--quiet", "--verify", "--speedup", speed, trace
                )
                self.assertEqual(report["broken"], 0)
            budget_bytes = line.bytes_now() - kind.rate * kind.burst_seconds
        wait_until_settled(cache)
        kernel_bytes = cache.write_bytes()
        used = kernel_bytes / budget_bytes
        demand = PLANNED_DEMAND * kind.rate * ROUND_SECONDS * ROUNDS / budget_bytes
        counted = cache.counter("ADMIT.flash.written_bytes") / kernel_bytes
        print(
            f"{policy:12}{kind.name:12}{demand:5.1f}x demand: at most "
            f"{line.highest_share:6.1%} of the line, {used:6.1%} of the budget "
            f"used, written_bytes {counted - 1:+.2%}"
        )
        self.assertTrue(line.held, line.highest_share)
        self.assertAlmostEqual(counted, 1, delta=TOLERANCE)
        if kind.revalidated:
            self.assertGreater(origin.stats()["not_modified"], 20)
        if self.small_store:
            self.assertGreater(cache.counter("ADMIT.flash.evicted"), 0)
        if kind is POPULAR:
            self.assertGreater(cache.counter("ADMIT.flash.carried"), 0)
        if self.returns_early:
            self.assertGreater(cache.counter("ADMIT.flash.bypassed"), 0)
        return used, demand

    def run_kind(self, lab, kind, policy):
        used, demand = self.measure(lab, kind, policy, SPEED)
        if used < LEAST_USE and demand < DEMAND:
            # The machine was too busy to make the demand: again, more slowly.
            speed = SPEED * demand / PLANNED_DEMAND / 2
            used, demand = self.measure(lab, kind, policy, speed)
        self.assertGreaterEqual(used, LEAST_USE)
        if IN_FULL:
            self.assertGreaterEqual(demand, DEMAND)

    def check_policy(self, policy):
        labs = [self.enterContext(Lab()) for _ in KINDS]
        with ThreadPoolExecutor(len(KINDS)) as pool:
            runs = [
                pool.submit(self.run_kind, lab, kind, policy)
                for lab, kind in zip(labs, KINDS)
            ]
        for kind, run in zip(KINDS, runs):
            with self.subTest(kind.name):
                run.result()

    def test_value_keeps_the_line_and_uses_the_budget(self):
        self.check_policy("value")

    def test_pannier_keeps_the_line_and_uses_the_budget(self):
        self.check_policy("pannier")

    def test_probability_keeps_the_line_and_uses_the_budget(self):
        self.check_policy("probability")


class HardBudgetTest(BudgetTest):
    """On a store that is full and evicting, with a VCL that returns early."""

    small_store = returns_early = True

    def test_carrying_over_keeps_the_line_and_uses_the_budget(self):
        for policy in ("value", "pannier"):
            with self.subTest(policy), Lab() as lab:
                self.run_kind(lab, POPULAR, policy)


if __name__ == "__main__":
    unittest.main()
