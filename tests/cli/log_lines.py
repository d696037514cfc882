"""Times, order, statuses, and the lines that give no request."""

import random
import unittest

from support.trace_case import TraceCase, ncsa

WHEN = 1431857103  # 2015-05-17 10:05:03 UTC
WINDOW = 65536


def timed(*times):
    return "time\tid\tsize\n" + "".join(f"{time}\t1\t1\n" for time in times)


class Times(TraceCase):
    def times(self, *times, **options):
        return [r.time for r in self.read(timed(*times), **options)]

    def test_the_usual_spellings(self):
        for spelling in (
            WHEN, f"{WHEN}000", f"{WHEN}000000", f"{WHEN}000000000",
            "1.431857103e9", "1,431,857,103", "2015-05-17T10:05:03Z",
            "2015-05-17 12:05:03+02:00", "2015-05-17T04:35:03-0530",
            "2015-05-17 12:05:03 +0200 CEST", "2015/05/17 10:05:03",
            "[17/May/2015:06:05:03 -0400]", "Sun, 17 May 2015 10:05:03 GMT",
            "Sun May 17 06:05:03 EDT 2015", "May 17, 2015 10:05:03 AM",
            "17.05.2015 10:05:03", "5/17/15 10:05:03", "17-May-2015 10:05:03",
            "20150517100503", "20150517T100503Z",
        ):
            with self.subTest(spelling):
                self.assertEqual(self.times(spelling), [WHEN])

    def test_fractions_and_the_twelve_hour_clock(self):
        self.assertEqual(
            self.times("2015-05-17 12:05:03.5 AM", "2015-05-17 12:05:03,25 pm"),
            [WHEN - 36000 + .5, WHEN + 7200.25])

    def test_impossible_times_are_not_read(self):
        for spelling in ("2015-02-30 10:05:03", "2015-13-01 10:05", "2015-05-17",
                         "2015-05-17 10:61", "2015-05-17 10:05 XYZ", "-1", "nan",
                         "inf", "1e30", "0x10"):
            self.assert_refused("log1:2: .* is not a time", timed(spelling))

    def test_an_ambiguous_date_needs_its_order(self):
        date = "01/02/2024 00:00:00"
        self.assert_refused("log1:2: .*time_dmy", timed(date))
        self.assertEqual(self.times(date, flags=["-c", "time_dmy=1"]), [1706745600])
        self.assertEqual(self.times(date, flags=["-c", "time_mdy=1"]), [1704153600])
        self.assertEqual(self.times("31/01/2024 23:59:59", date)[1], 1706745600)

    def test_a_spreadsheets_days_need_their_unit(self):
        days = "42141.5000", "42141.7500"
        self.assert_refused("log1:2: .*time_days", timed(*days))
        first, last = self.times(*days, flags=["-c", "time_days=time"])
        self.assertAlmostEqual(last - first, 6 * 3600, places=3)

    def test_a_header_may_name_the_unit(self):
        requests = self.read("timestamp_ms,id,size\n0,1,1\n1500,1,1\n")
        self.assertEqual(requests[1].time, 1.5)
        self.assertIn("in milliseconds", self.said)

    def test_a_lone_wrong_date_draws_a_warning(self):
        self.times(0, WHEN, WHEN + 1)
        self.assertIn("one gap", self.said)


class Order(TraceCase):
    def test_late_lines_are_sorted_stably_across_windows_and_files(self):
        draw = random.Random(1)
        rows = [(i // 100 + draw.randrange(30), i) for i in range(2 * WINDOW + 900)]
        lines = [f"{time} {key} 1\n" for time, key in rows]
        requests = self.read("".join(lines[:500]), "".join(lines[500:]))
        self.assertTrue([r[:2] for r in requests] == sorted(rows))
        self.assertRegex(self.said, r"sorted \d+ lines out of order by up to 29 s")

    def test_a_line_from_long_ago_does_not_stretch_the_log(self):
        requests = self.read(timed(*[WHEN] * 200, 0, WHEN))
        self.assertEqual({r.time for r in requests}, {WHEN})
        self.assertIn("later time to 1 line too far out of order (first at log1:202",
                      self.said)

    def test_files_in_the_wrong_order_are_an_error(self):
        self.assert_refused("log2:2: time goes back by 86400 s.*oldest first",
                            timed(86400), timed(0, 1))

    def test_a_second_servers_log_beyond_the_window_is_an_error(self):
        log = "".join(f"{i // 100} 1 1\n" for i in range(2 * WINDOW + 1))
        self.assert_refused("log2:1: time goes back", log, log, flags=["-q"])


class Statuses(TraceCase):
    def test_a_304_or_206_has_the_size_of_its_largest_200(self):
        self.assertEqual(self.sizes(
            ncsa("/a", 304, "-") + ncsa("/a", 200, 900) + ncsa("/a", 200, 40) +
            ncsa("/a", 206, 10) + ncsa("/b", 206, 10) + ncsa("/c", 304, 0)),
            [900, 900, 40, 900])
        for status in (304, 206):
            self.assertIn(f"counted 1 line with status {status}", self.said)
            self.assertIn(f"skipped 1 line: a {status}", self.said)

    def test_content_range_gives_the_size(self):
        self.assertEqual(self.sizes(
            "time,url,status,size,content-range\n0,/a,206,10,bytes 0-9/500\n"
            "1,/a,304,0,-\n"), [500, 500])

    def test_a_log_of_pieces_alone_is_an_error(self):
        self.assert_refused("100.0% of the cacheable bytes are in 206s", ncsa("/a", 206))


class SkippedLines(TraceCase):
    def test_each_reason_is_counted_with_its_first_line(self):
        self.assertEqual(self.sizes(
            "a title\n" + ncsa("/a") + "\n" + ncsa("/a", method="HEAD") +
            ncsa("/a", method="POST") + ncsa("/a", 404) + ncsa("/a", size="-") +
            "torn\n"), [100])
        self.assertRegex(
            self.said, r"skipped 1 line: above .*log1:1\)\n"
            r"skipped 1 line: not understood .*log1:8: .*'torn'\)\n"
            r"skipped 2 lines: not a GET .*log1:4\)\n"
            r"skipped 1 line: a status .*log1:6\)\n"
            r"skipped 1 line: no body .*log1:7\)\n")

    def test_many_bad_lines_are_an_error_at_the_first(self):
        self.assertEqual(len(self.read("0 1 1\n" * 90 + "0 1 -1\n" * 10)), 90)
        self.assert_refused("log1:90: '-1' is not a size.*11 of 100 lines",
                            "0 1 1\n" * 89 + "0 1 -1\n" * 11)

    def test_a_size_beyond_any_object_is_not_read(self):
        self.assertEqual(self.sizes("0 1 1\n0 1 1\n0 1 9999999999999999999\n"),
                         [1, 1])

    def test_a_file_with_no_request_is_an_error(self):
        for text in ("", "\n\n", "time,id,size\n"):
            self.assert_refused("log1: holds no request", text)
        self.assert_refused("log1:2: 'Dear all' is in no known", "\nDear all\n")

    def test_the_line_limit_is_exact(self):
        line = "0 " + "a" * 65532 + " 5"
        self.assertEqual(self.sizes(f"0 1 1\n{line}\n"), [1, 5])
        self.assert_refused("log1:2: .*limit of 65536", f"0 1 1\n{line}0\n")

    def test_log_text_cannot_drive_the_terminal(self):
        evil = "\x1b]0;x\x07\u009b2J\u202e"
        for text in (evil, f"0 1 1\n0 1 1\n{evil} 1 1\n",
                     f'{{"{evil}.url":1,"time":1,"size":1}}',
                     f"time,size,url{evil[0]}\n1,1,1\n"):
            self.dump(text)
            self.assertRegex(self.said, r"\A[ -~\n]+\Z")


if __name__ == "__main__":
    unittest.main()
