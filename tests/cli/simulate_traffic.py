"""admit simulate on logs that tell of ttls, changes, ranges and hosts."""

import random
import unittest

from support.simulation import SimulateTest, footprint, run, simulate, stock_footprint

MB = 1 << 20
AMPLE = ("--size=1GB", "--rate=1GB", "--burst=1h", "--max-rate=10GB")
LITTLE_RAM = "--buffer=1MB"  # the default would hold all of these logs' objects


class TrafficTest(SimulateTest):
    def trace(self, columns, rows):
        lines = ["# admit-trace 1", *("\t".join(map(str, r)) for r in (columns.split(), *rows))]
        path = self.directory / "trace.tsv"
        path.write_text("\n".join(lines) + "\n")
        return path

    def decide(self, policy, *arguments):
        path = self.directory / "decisions"
        report = simulate(*AMPLE, "--policy", policy, "--decisions", path, *arguments)
        return path.read_text().split(), report["results"][0]

    def test_ttl_grace_keep_and_versions_are_followed(self):
        times = ((0, 1), (5, 1), (15, 1), (40, 1), (70, 2), (500, 2))
        rows = [(at, 1, 1000, 10, 10, 100, version, 1, 0) for at, version in times]
        rows.append((501, 2, 50, "-", "-", "-", 0, 0, 1))
        trace = self.trace("time id size ttl grace keep version validator passed", rows)
        words, stock = self.decide("stock", trace)
        self.assertEqual(words, "admit hit hit admit admit admit pass".split())
        # The hit in grace is fetched again, and that and the next are 304s.
        self.assertEqual(stock["written_bytes"], 5 * stock_footprint(1000))
        self.assertEqual(stock["origin_bytes"], 3 * 1000 + 50)
        words, ours = self.decide("pannier", trace)
        self.assertEqual(words, "admit hit hit refresh admit refresh pass".split())
        self.assertEqual((ours["origin_bytes"], ours["passed"]), (3050, 1))
        self.assertEqual(self.decide("stock", "--ttl=1d", trace)[0].count("hit"), 5)

    def test_it_says_when_it_assumes_that_nothing_expires(self):
        plain = self.write([(0, 1, 100), (9, 1, 100)])
        self.assertIn("ASSUMED: NOTHING EXPIRES", run(*AMPLE, plain).stdout)
        self.assertNotIn("ASSUMED", run(*AMPLE, "--ttl=1h", plain).stdout)
        part = self.trace("time id size ttl", [(0, 1, 100, 5), (9, 2, 100, "-")])
        self.assertIn("--default-ttl", run(*AMPLE, part).stdout)
        self.assertEqual(simulate(*AMPLE, part)["requests_without_ttl"], 1)
        self.assertNotIn("ASSUMED", run(*AMPLE, "--default-ttl=2m", part).stdout)

    def test_ranges_of_a_large_object_cost_their_slices(self):
        ranges = ((0, 2 * MB), (MB, MB), (50 * MB + 5, MB), (0, 0))
        rows = [(10 * at, 1, 100 * MB, *part) for at, part in enumerate(ranges)]
        trace = self.trace("time id size offset length", rows)
        words, ours = self.decide("value", "--rate=1", trace)
        self.assertEqual(words, "reject hit reject reject".split())
        self.assertEqual((ours["origin_bytes"], ours["written_bytes"]), (100 * MB, 0))
        self.assertAlmostEqual(ours["byte_hit_ratio"], 5 / 104)
        self.assertIn("ranges of large objects in slices", run(*AMPLE, trace).stdout)
        for flags in (["stock"], ["pannier", "--slice=0"]):
            self.assertEqual(self.decide(*flags, trace)[0], "admit hit hit hit".split())

    def test_spare_credit_keeps_all_of_a_large_object_after_a_range(self):
        ranges = ((50 * MB, MB), (0, MB), (99 * MB, MB), (0, 0))
        rows = [(10 * at, 1, 100 * MB, *part) for at, part in enumerate(ranges)]
        trace = self.trace("time id size offset length", rows)
        for policy in ("value", "pannier", "probability"):
            words, ours = self.decide(policy, LITTLE_RAM, trace)
            self.assertEqual(words, "admit hit hit hit".split(), policy)
            self.assertEqual(ours["origin_bytes"], 100 * MB)
            self.assertAlmostEqual(ours["written_bytes"], footprint(100 * MB), delta=MB)
        for short in (["--size=90MB"], ["--rate=1MB", "--burst=90"]):
            words, ours = self.decide("pannier", *short, trace)
            self.assertEqual(words[:3], ["admit"] * 3, short)
            self.assertLessEqual(ours["peak_line_share"], 1)

    def test_the_slices_of_an_object_share_its_ttl_and_version(self):
        times = ((0, 1), (9, 1), (15, 1), (40, 1), (41, 1), (70, 2), (71, 2), (500, 2))
        rows = [
            (at, 1, 20 * MB, n * MB, MB, 10, 10, 100, version, 1)
            for n, (at, version) in enumerate(times)
        ]
        trace = self.trace("time id size offset length ttl grace keep version validator", rows)
        words, ours = self.decide("pannier", trace)
        self.assertEqual(words, "admit hit hit refresh hit admit hit refresh".split())
        self.assertEqual(ours["origin_bytes"], 3 * 20 * MB)
        self.assertAlmostEqual(ours["written_bytes"], 2 * footprint(20 * MB), delta=MB)

    def test_content_that_keeps_changing_loses_to_content_that_does_not(self):
        chance = random.Random(1)
        keys = (chance.randrange(400) for _ in range(60_000))
        rows = [
            (at, key, 100_000, 300, at // 300 * (key % 2) + 1)
            for at, key in enumerate(keys)
        ]
        trace = self.trace("time id size ttl version", rows)
        words, _ = self.decide("value", "--rate=1000", "--burst=600", LITTLE_RAM, trace)
        late = list(zip(rows, words))[40_000:]
        hits = [sum(w == "hit" for r, w in late if r[1] % 2 == odd) for odd in (0, 1)]
        self.assertGreater(hits[0], 0.9 * 10_000 * 0.75 / 1.75)
        self.assertLess(hits[1], hits[0] / 5)

    def test_a_floor_shields_a_tenant_from_a_greedy_one(self):
        """The live site's segments are hot for a moment, and never again."""
        chance = random.Random(1)
        shop = [
            (at, "shop.test", f"/{int(3000 ** chance.random())}", 50_000)
            for at in range(40_000)
        ]
        live = [
            (at + viewer, "live.test", f"/{at}", 200_000)
            for at in range(0, 40_000, 4)
            for viewer in range(0, 40, 4)
        ]

        def shop_of(rows, *shares):
            lines = ["time,host,url,size", *(",".join(map(str, r)) for r in sorted(rows))]
            (path := self.directory / "log.csv").write_text("\n".join(lines) + "\n")
            flags = ("--size=400MB", "--rate=10KB", "--burst=4000", "--policy=value")
            flags += (LITTLE_RAM,)
            result = simulate(*flags, "--share=live.test", *shares, path)["results"][0]
            self.assertLessEqual(result["peak_line_share"], 1)
            return result["hosts"]["shop.test"]["hit_ratio"], result["written_bytes"]

        alone, needed_bytes = shop_of(shop, "--share=shop.test")
        crowded, _ = shop_of(shop + live, "--share=shop.test")
        shielded, all_bytes = shop_of(shop + live, "--share=shop.test=0.8")
        print(f"alone {alone:.1%}, crowded {crowded:.1%}, with a floor {shielded:.1%}")
        self.assertLess(crowded, alone - 0.1)
        self.assertGreater(shielded, alone - 0.02)
        self.assertGreater(all_bytes, needed_bytes + 0.4 * 10240 * 40_000)

    def test_the_models_can_have_the_modules_store(self):
        trace = self.write([(0, 1, 100), (9, 1, 100)])
        _, result = self.decide("rate-limit", "--same-store", trace)
        self.assertEqual(result["written_bytes"], footprint(100))


if __name__ == "__main__":
    unittest.main()
