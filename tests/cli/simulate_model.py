"""The simulator's model of Varnish, against a plain one and worked examples."""

import math
import random
import resource
import unittest
from collections import Counter

from support.simulation import SimulateTest, footprint, simulate, stock_footprint

MODULE_POLICIES = ("value", "pannier", "probability")


class PlainStore:
    def __init__(self, size, space_of):
        self.size, self.space_of = size, space_of
        self.objects = {}  # least recently used first

    def can_hold(self, size):
        return self.space_of(size) <= self.size

    def put(self, key, size, fetched_at):
        self.objects[key] = (size, fetched_at)
        while sum(self.space_of(s) for s, _ in self.objects.values()) > self.size:
            del self.objects[next(iter(self.objects))]

    def expire(self, before):
        self.objects = {k: v for k, v in self.objects.items() if v[1] > before}


def plain_model(rows, policy, size, ram=0, ttl=math.inf, rate=math.inf, burst=1):
    flash = PlainStore(size, stock_footprint)
    memory = PlainStore(ram, lambda body: body + 1024)
    words, counts, missed = [], Counter(), set()

    def write(now, key, body, fetched_at):
        line = rate * (now - rows[0][0] + burst)
        if not flash.can_hold(body) or counts["written"] + stock_footprint(body) > line:
            return False
        counts["written"] += stock_footprint(body)
        flash.put(key, body, fetched_at)
        return True

    for now, key, body in rows:
        flash.expire(now - ttl)
        memory.expire(now - ttl)
        if key in flash.objects:
            flash.objects[key] = flash.objects.pop(key)
            words.append("hit")
        elif key in memory.objects:
            stored = memory.objects.pop(key)
            if policy != "first-hit" or not write(now, key, *stored):
                memory.objects[key] = stored
            counts["ram hits"] += 1
            words.append("hit")
        else:
            wanted = key in missed if policy == "second-miss" else policy != "first-hit"
            missed.add(key)
            counts["origin"] += body
            words.append("admit" if wanted and write(now, key, body, now) else "reject")
            if words[-1] == "reject" and memory.can_hold(body):
                memory.put(key, body, now)
    return words, counts


def random_rows(count):
    chance = random.Random(1)
    sizes = [int(chance.paretovariate(0.7) * 900) for _ in range(300)]
    keys = (int(300 * chance.random() ** 3) for _ in range(count))
    return [(5000 + i // 2, key, sizes[key]) for i, key in enumerate(keys)]


class ModelTest(SimulateTest):
    def decide(self, trace, policy, *arguments):
        path = self.directory / "decisions"
        report = simulate("--policy", policy, "--decisions", path, *arguments, trace)
        return path.read_text().splitlines(), report["results"][0]

    def test_a_worked_example_evicts_the_least_recently_used(self):
        trace = self.write((t, key, 100) for t, key in enumerate([1, 2, 1, 3, 1, 2]))
        words, result = self.decide(trace, "stock", "--size=16384")
        self.assertEqual(words, "admit admit hit admit hit admit".split())
        self.assertEqual(result["written_bytes"], 4 * 8192)
        self.assertEqual(result["origin_bytes"], 400)
        self.assertAlmostEqual(result["byte_hit_ratio"], 2 / 6)

    def test_a_hit_does_not_put_off_expiry(self):
        trace = self.write((t, 1, 100) for t in (0, 9, 10, 19))
        words, _ = self.decide(trace, "stock", "--size=1MB", "--ttl=10")
        self.assertEqual(words, "admit hit admit hit".split())

    def test_an_object_larger_than_the_store_and_ram_is_never_kept(self):
        trace = self.write([(0, 1, 100), (1, 2, 1 << 20), (5, 2, 1 << 20), (6, 1, 100)])
        for policy in ("stock", "rate-limit", "value"):
            words, result = self.decide(
                trace, policy, "--size=1MB", "--buffer=1MB", "--rate=100MB", "--dry-run"
            )
            self.assertEqual(words, "admit reject reject hit".split())
            self.assertEqual(result["written_bytes"], 8192)

    def test_every_decision_equals_that_of_a_plain_model(self):
        rows = random_rows(9000)  # more than one batch
        trace = self.write(rows)
        budget = {"rate": 2000, "burst": 30}
        for policy, settings in (
            ("stock", {}),
            ("stock", {"ttl": 40}),
            ("rate-limit", budget),
            ("second-miss", {**budget, "ram": 30_000}),
            ("first-hit", {**budget, "ram": 60_000}),
            ("first-hit", {**budget, "ram": 60_000, "ttl": 90}),
        ):
            with self.subTest(policy=policy, **settings):
                flags = [f"--{name}={value}" for name, value in settings.items()]
                words, result = self.decide(trace, policy, "--size=400000", *flags)
                expected, counts = plain_model(rows, policy, 400_000, **settings)
                self.assertLessEqual({"hit", "reject"}, set(words))
                self.assertTrue(words == expected)
                self.assertEqual(result["written_bytes"], counts["written"])
                self.assertEqual(result["origin_bytes"], counts["origin"])
                self.assertAlmostEqual(
                    result.get("ram_hit_ratio", 0), counts["ram hits"] / len(rows)
                )

    def test_the_modules_policies_keep_the_line_at_every_request(self):
        rows = random_rows(9000)
        trace = self.write(rows)
        for policy in MODULE_POLICIES:
            words, result = self.decide(
                trace, policy, "--size=400000", "--rate=1000", "--burst=60"
            )
            written = 0
            for (now, _, size), word in zip(rows, words, strict=True):
                written += footprint(size) * (word == "admit")
                self.assertLessEqual(written, 1000 * (now - rows[0][0] + 60))
            self.assertGreater(written, 0)
            # Padding and moves come on top.
            self.assertLess(written, result["written_bytes"])
            self.assertLessEqual(result["written_bytes"], 1000 * (4500 + 60))
            self.assertLessEqual(result["peak_line_share"], 1)
            self.assertEqual(words.count("hit"), result["hits"])

    def test_a_refresh_is_free_until_the_length_changes(self):
        rows = [(t, 1, 100_000) for t in (0, 5, 20, 25, 40)] + [(60, 1, 90_000)]
        flags = ("--size=1MB", "--rate=1MB", "--ttl=10")
        for policy in MODULE_POLICIES:
            words, result = self.decide(self.write(rows), policy, *flags)
            self.assertEqual(words, "admit hit refresh hit refresh admit".split())
            self.assertEqual((result["refreshed"], result["rejected"]), (2, 0))
            self.assertEqual(result["origin_bytes"], 390_000)
            self.assertLess(result["written_bytes"], 200_000)

    def test_resting_bodies_take_space_until_the_head_comes_round(self):
        rows = [(20 * t, key, 350_000) for t, key in enumerate([1, 2, 1, 3, 2, 1])]
        flags = ("--size=1MB", "--rate=1MB", "--ttl=10", "--dry-run")
        words, result = self.decide(self.write(rows), "value", *flags)
        self.assertEqual(words, "admit admit refresh admit refresh admit".split())
        self.assertEqual(result["carried_bytes"], 0)

    def test_what_was_hit_in_its_lap_is_carried_over_and_charged(self):
        trace = self.write((t, key, 350_000) for t, key in enumerate([1, 2, 1, 3, 1]))
        for policy, flags, last, carried in (
            ("value", ["--dry-run"], "hit", 1),
            ("pannier", [], "hit", 1),
            ("probability", [], "admit", 0),
        ):
            words, result = self.decide(
                trace, policy, "--size=1MB", "--rate=9MB", "--burst=1h", *flags
            )
            self.assertEqual(words, ["admit", "admit", "hit", "admit", last])
            self.assertEqual(result["carried_bytes"], carried * footprint(350_000))
            self.assertEqual(result["written_bytes"] // footprint(350_000), 4)

    def test_a_superseded_body_takes_its_space_until_the_head_comes_round(self):
        rows = [(0, 1, 250_000), (20, 2, 250_000), (40, 2, 250_001), (60, 3, 250_000)]
        flags = ("--size=1MB", "--rate=1MB", "--ttl=10", "--dry-run")
        words, _ = self.decide(self.write([*rows, (80, 1, 250_000)]), "value", *flags)
        self.assertEqual(words, ["admit"] * 5)

    def test_objects_that_memory_cannot_hold_rest(self):
        trace = self.write((t, t % 100, 5000) for t in range(200))
        flags = ("--size=4MB", "--rate=1MB", "--object-memory=32KB", "--dry-run")
        words, _ = self.decide(trace, "value", *flags)
        self.assertEqual(set(words[100:]) - {"hit"}, {"refresh"})

    def test_small_bodies_share_a_write_only_if_they_come_together(self):
        flags = ("--size=7MB", "--rate=1MB", "--dry-run")
        for gap_seconds, least, most in ((0.001, 1000, 1200), (5, 8000, 8200)):
            trace = self.write((key * gap_seconds, key, 1000) for key in range(5000))
            _, result = self.decide(trace, "value", *flags)
            self.assertTrue(least < result["written_bytes"] / 5000 < most, result)

    def test_writes_end_on_blocks_until_that_takes_a_32nd_of_the_store(self):
        for writes, least, most in ((20, 19 << 16, 20 << 16), (1000, 9 << 20, 10 << 20)):
            trace = self.write((5 * key, key, 1000) for key in range(writes))
            _, result = self.decide(trace, "value", "--size=64MB", "--rate=1MB")
            self.assertTrue(least < result["written_bytes"] < most, result)

    def test_a_log_is_written_once_and_scattered_gaps_cost_the_drive_more(self):
        trace = self.generate(100_000)

        def amplifications(*flags):
            flags += ("--size=20MB", "--buffer=1MB", "--rate=1MB", "--policy=value,stock")
            results = simulate(*flags, trace)["results"]
            return [r["flash_written_bytes"] / r["written_bytes"] for r in results]

        ours, stock = amplifications()
        self.assertLess(ours, 1.01)
        self.assertGreater(stock, 1.1)
        self.assertLess(amplifications("--spare=28%")[1], stock)
        for wrong in ("0.07", "101", "7%%", "", "nan"):
            self.assert_fails(2, "--spare", "--size=1MB", "--spare", wrong, trace)

    def test_a_rejected_object_is_kept_until_it_expires(self):
        trace = self.write((t, 1, 100_000) for t in (0, 1.5, 3000, 4000))
        words, result = self.decide(trace, "value", "--size=1MB", "--rate=1", "--ttl=1h")
        self.assertEqual(words, "reject hit hit reject".split())
        self.assertEqual(result["buffer_hits"], 2)

    def test_the_buffer_and_the_tier_are_one_memory(self):
        trace = self.write((t, t % 30, 100_000) for t in range(60))
        for ram, all_fit in (("--ram=1MB", False), ("--ram=2MB", True)):
            flags = ("--size=1MB", "--rate=1", "--buffer=1MB", ram)
            words, _ = self.decide(trace, "value", *flags)
            self.assertEqual(words.count("hit") == 30, all_fit)

    def test_a_flood_of_tiny_urls_does_not_flush_what_is_hot(self):
        """Between two requests for a hot object comes five times what RAM holds."""
        hot = [(t, t % 5, 100_000) for t in range(200)]
        flood = [(20 + n / 1000, 100 + n, 1) for n in range(180_000)]
        rows = sorted(hot + flood)
        flags = ("--size=1MB", "--rate=1", "--burst=1", "--interval=1", "--buffer=1MB")
        words, _ = self.decide(self.write(rows), "value", *flags)
        hits = sum(word == "hit" for row, word in zip(rows, words) if row[0] >= 20)
        self.assertGreater(hits, 0.95 * 180)

    def test_dynamic_random_spends_the_budget_and_prefers_small_objects(self):
        rows = [(i / 10, i, 1_000_000 if i % 2 else 100) for i in range(20_000)]
        flags = ("--size=100MB", "--rate=500KB", "--burst=1h", "--interval=5")
        words, result = self.decide(self.write(rows), "dynamic-random", *flags)
        self.assertAlmostEqual(result["written_bytes"] / 2000 / 512_000, 1, delta=0.25)
        small, large = words[0::2].count("admit"), words[1::2].count("admit")
        self.assertGreater(small, 2 * large)

    def test_stock_total_is_stock_with_the_ram_added_to_its_store(self):
        trace = self.write(random_rows(2000))
        _, total = self.decide(trace, "stock-total", "--size=300KB", "--ram=100KB")
        _, larger = self.decide(trace, "stock", "--size=400KB")
        self.assertEqual(total["hits"], larger["hits"])

    def test_objects_move_from_ram_within_the_line(self):
        flags = ("--size=20MB", "--ram=2MB", "--rate=300", "--policy=value")
        result = simulate(*flags, self.generate(30_000))["results"][0]
        self.assertGreater(result["moved"], 0)
        self.assertLessEqual(result["peak_line_share"], 1)
        for ratio in ("hit_ratio", "byte_hit_ratio"):
            tiers = result[f"ram_{ratio}"], result[f"flash_{ratio}"]
            self.assertGreater(min(tiers), 0)
            self.assertAlmostEqual(sum(tiers), result[ratio])

    def test_a_huge_size_takes_memory_only_for_the_log(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_DATA, (256 << 20,) * 2)

        trace = self.generate(30_000)
        flags = ("--size=2TB", "--rate=300", "--burst=1h", "--threads=1", trace)
        for policy in ("--policy=value", "--policy=pannier"):
            ample = simulate(*flags, policy, "--ghost-memory=128MB")["results"][0]
            found = simulate(*flags, policy, preexec_fn=limit)["results"][0]
            self.assertEqual(found["hits"], ample["hits"])
        self.assertIn("sweep", simulate("--sweep", *flags, preexec_fn=limit))


if __name__ == "__main__":
    unittest.main()
