"""Ranges, ttls, versions and hosts, from logs and from admit's own traces."""

import unittest

from support.trace_case import LOGS, TraceCase, ncsa


def table(header, *rows):
    return "\n".join((header, *rows)).replace("|", "\t") + "\n"


def own(header, *rows):
    return "# admit-trace 1\n" + table(header, *rows)


class OwnTraces(TraceCase):
    def test_the_stored_example_of_version_1(self):
        self.assertEqual(self.details(LOGS / "example.trace"), [
            (.25, 7, 5000, 1, 0, 0, 1, 11, 120, 10, 0, 1, 1, 0),
            (1.5, 2**64 - 1, 200000000, 42, 1048576, 65536, 2**32 - 1, 2**32 - 1,
             86400, .5, 3600, 1, 1, 0),
            (2, 9, 0, 42, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0),
            (3, 10, 300, 0, 0, 0, 0, 11, 0, 0, 0, 1, 0, 1),
            (130, 7, 5100, 1, 0, 0, 2, 11, 120, 10, 0, 1, 1, 0)])
        self.assertIn("used from the log: ranges (1 line), ttls (4 lines), passes "
                      "(1 line), versions (3 lines), hosts (4 lines)", self.said)

    def test_columns_come_in_any_order_and_traces_may_be_joined(self):
        a, b = self.details(own("size|ttl|id|time", "5|60|7|1") +
                            own("time|id|size", "2|8|6").replace("\n", "\r\n"))
        self.assertEqual((a[:3], a.ttl), ((1, 7, 5), 60))
        self.assertEqual(b, (2, 8, 6) + (0,) * 11)

    def test_passed_overrules_a_ttl_of_zero(self):
        requests = self.details(own("time|id|size|ttl|passed", "0|1|1|0|0", "0|1|1|0|-"))
        self.assertEqual([r.passed for r in requests], [0, 1])

    def test_what_this_release_cannot_know_is_refused_by_name(self):
        good = own("time|id|size", "0|1|1")
        for cause, text in (
            ("log1:1: .*version '2'", good.replace("trace 1", "trace 2")),
            ("log1:4: .*version '10'", good + good.replace("trace 1", "trace 10")),
            ("'colour' is not one", own("time|id|size|colour", "0|1|1|1")),
            ("'id' is named twice", own("time|id|size|id", "0|1|1|1")),
            ("no column 'size'", own("time|id", "0|1")),
            ("'4294967296' is not a valid host",
             own("time|id|size|host", "0|1|1|4294967296")),
            ("3 columns where the header has 4", own("time|id|size|ttl", "0|1|1")),
            ("offset is beyond", own("time|id|size|offset|length", "0|1|5|5|1")),
        ):
            self.assert_refused(cause, text)


class OtherLogs(TraceCase):
    def test_what_a_log_does_not_tell_is_zero(self):
        for text in ("0 1 5\n1 1 5\n2 1 5\n", ncsa("/a")):
            self.assertEqual({r[4:] for r in self.details(text)}, {(0,) * 10})
            self.assertNotIn("used from", self.said)

    def test_a_content_range_gives_the_part(self):
        requests = self.details(table(
            "time|url|status|size|content_range", "0|/a|206|10|bytes 20-29/500",
            "1|/a|206|10|bytes 30-39/*", "2|/a|200|500|-"))
        self.assertEqual([(r.size, r.offset, r.length) for r in requests],
                         [(500, 20, 10), (500, 30, 10), (500, 0, 0)])
        self.assertIn("ranges (2 lines)", self.said)

    def test_a_range_header_gives_the_part_once_the_size_is_known(self):
        parts = {"bytes=5-9": (5, 5), "bytes=490-": (490, 10), "bytes=-20": (480, 20),
                 "bytes=-900": (0, 500), "bytes=499-9999": (499, 1),
                 "bytes=5-6, 0-1": (3, 4), "-": (0, 7)}
        for name in ("http_range", "range"):
            requests = self.details(table(
                f"time|url|status|size|{name}",
                *(f"0|/a|206|{sent}|{header}" for header, (_, sent) in parts.items()),
                "1|/a|200|500|bytes=0-4"))
            self.assertEqual([(r.offset, r.length) for r in requests],
                             [*parts.values(), (0, 0)])
            self.assertEqual({r.size for r in requests}, {500})
            self.assertIn("ranges (6 lines)", self.said)
            self.assertNotIn("furthest", self.said)

    def test_a_range_in_two_columns(self):
        requests = self.details("time,id,objectSize,rangeStart,rangeEnd\n"
                                "0,1,500,10,19\n0,1,500,-1,-1\n"
                                '0,1,5000,"1,000",1009.0\n')
        self.assertEqual([(r.offset, r.length) for r in requests],
                         [(10, 10), (0, 0), (1000, 10)])

    def test_cache_control_is_read_as_varnish_reads_it(self):
        for header, expected in (
            ("public, max-age=60", (1, 60, 0, 0)),
            ("S-MaxAge=5,max-age=60", (1, 5, 0, 0)),
            ("max-age=0, s-maxage=5, stale-while-revalidate=9", (1, 5, 9, 0)),
            ("max-age=0", (1, 0, 0, 1)), ("max-age=60, private", (1, 60, 0, 1)),
            ("no-store", (0, 0, 0, 1)), ("no-cache", (0, 0, 0, 1)),
            ("public", (0, 0, 0, 0)), ("-", (0, 0, 0, 0)),
        ):
            [r] = self.details(table("time|id|size|Cache-Control", f"0|1|1|{header}"))
            self.assertEqual((r.has_ttl, r.ttl, r.grace, r.passed), expected, header)

    def test_a_ttl_column_overrules_cache_control(self):
        requests = self.details(table(
            "time|id|size|cache_control|ttl", "0|1|1|private|120.000",
            "0|1|1|max-age=5|0", "0|1|1|max-age=5|-", "0|1|1|-|2m"))
        self.assertEqual([(r.ttl, r.passed) for r in requests],
                         [(120, 0), (0, 1), (5, 0), (120, 0)])
        self.assert_refused("'soon' is not a number of seconds.*ttl=-",
                            "time,id,size,ttl\n0,1,1,soon\n")

    def test_the_version_follows_the_validator_and_not_its_quotes(self):
        *same, other, dated, none = self.details(table(
            "time|id|size|etag|last_modified", '0|1|1|"a"|x', '0|1|1|W/"a"|y',
            r"0|1|1|\x22a\x22|-", r'0|1|1|\"a\"|-', '0|1|1|"b"|x', "0|1|1|-|x",
            "0|1|1|-|-"))
        self.assertEqual(len({r.version for r in same}), 1)
        self.assertEqual(len({r.version for r in (same[0], other, dated, none)}), 4)
        self.assertEqual([r.has_validator for r in (other, dated, none)], [1, 1, 0])

    def test_a_host_has_one_key_in_any_case_and_on_any_port(self):
        *same, other = self.details(
            ncsa("http://a.test/x") + ncsa("https://A.Test:443/x") +
            ncsa("http://a.test:8080/x") + ncsa("http://b.test/x"))
        self.assertEqual(len({r.host for r in same}), 1)
        self.assertNotIn(other.host, (0, same[0].host))
        self.assertEqual([r.key == same[0].key for r in same], [True, True, False])


if __name__ == "__main__":
    unittest.main()
