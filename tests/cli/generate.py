"""admit generate writes seeded, CDN-like traffic."""

import collections
import statistics
import subprocess
import unittest

DAY = 86400


def run(*flags):
    return subprocess.run(["admit", "generate", *flags], capture_output=True,
                          text=True)


def generate(*flags):
    return [(float(time), int(key), int(size)) for time, key, size in
            map(str.split, run("-n", "40000", *flags).stdout.splitlines())]


def favourites(rows, day):
    counts = collections.Counter(
        key for time, key, _ in rows if time // DAY == day)
    return {key for key, _ in counts.most_common(10)}


class Generate(unittest.TestCase):
    rows = generate()
    counts = collections.Counter(key for _, key, _ in rows)

    def test_the_seed_decides_the_trace(self):
        self.assertTrue(generate() == self.rows)
        self.assertFalse(generate("--seed", "2") == self.rows)

    def test_the_requests_fill_the_duration_in_order(self):
        times = [row[0] for row in self.rows]
        self.assertEqual(len(times), 40000)
        self.assertTrue(times == sorted(times))
        self.assertTrue(1.99 * DAY < times[-1] <= 2 * DAY)

    def test_popularity_is_skewed(self):
        top = self.counts.most_common(len(self.counts) // 100)
        self.assertGreater(sum(count for _, count in top), len(self.rows) / 4)

    def test_popularity_drifts_unless_told_not_to(self):
        for drift, shared in (("1d", range(1)), ("0", range(7, 11))):
            rows = generate("--duration", "8d", "--drift", drift)
            self.assertIn(len(favourites(rows, 0) & favourites(rows, 7)), shared)

    def test_one_hit_objects_take_their_share(self):
        counts = [count for key, count in self.counts.items() if key % 2]
        self.assertEqual(set(counts), {1})
        self.assertAlmostEqual(len(counts) / len(self.rows), .15, delta=.01)

    def test_each_object_has_one_size_from_a_heavy_tail(self):
        sizes = sorted(size for _, size in {row[1:] for row in self.rows})
        self.assertEqual(len(sizes), len(self.counts))
        self.assertAlmostEqual(statistics.median(sizes) / 32768, 1, delta=.05)
        self.assertGreater(sum(sizes[-len(sizes) // 100:]), sum(sizes) / 4)
        self.assertLessEqual(sizes[-1], 64 << 20)

    def test_noon_has_three_times_the_traffic_of_midnight(self):
        hours = collections.Counter(
            round(row[0] / 3600) % 24 for row in self.rows)
        self.assertAlmostEqual(hours[12] / hours[0], 3, delta=.4)

    def test_bad_values_name_their_flag(self):
        for flags in (["--requests", "0"], ["--one-hit", "2"], ["--duration", "0"],
                      ["--max-size", "1KB"], ["--drift", "1ms"], ["stray"]):
            result = run(*flags)
            self.assertEqual((result.returncode, result.stdout), (2, ""))
            self.assertIn(flags[0], result.stderr)

    def test_a_full_disk_is_an_error(self):
        result = run("-o", "/dev/full")
        self.assertEqual(result.returncode, 1)
        self.assertIn("No space left", result.stderr)


if __name__ == "__main__":
    unittest.main()
