"""Each format is recognised with no flag, and read rightly."""

import json
import os
import pathlib
import random
import struct
import unittest

from support.trace_case import TraceCase, ncsa

WHEN = 1431857103  # 2015-05-17 10:05:03 UTC


def oracle(*records):
    return b"".join(struct.pack("<IQIq", *record) for record in records)


class PlainTraces(TraceCase):
    def test_time_id_size(self):
        self.assertEqual(self.read("0 7 100\n1.25 18446744073709551615 0"),
                         [(0, 7, 100, 0), (1.25, 2**64 - 1, 0, 0)])

    def test_the_fourth_column_is_the_client_even_client_zero(self):
        clients = [r.client for r in self.read("0 1 5 0\n1 1 5 9\n2 1 5 0\n")]
        self.assertEqual(clients[0], clients[2])
        self.assertEqual(len(set(clients) - {0}), 2)

    def test_further_numeric_columns_are_ignored(self):
        self.assertEqual(self.sizes("0 1 5 2 -3 4\n1 2 6 2 3 0.5\n"), [5, 6])

    def test_ids_that_are_spelled_differently_are_different(self):
        ids = ["7", "007", "a", "A", "18446744073709551616", "0"]
        requests = self.read("".join(f"0 {name} 1\n" for name in ids * 2))
        self.assertEqual(len({r.key for r in requests}), len(ids))

    def test_the_fast_path_and_the_general_path_agree(self):
        draw = random.Random(1)
        rows, time = [], 0
        for _ in range(3000):
            time += draw.random() * 10 ** draw.randint(-3, 6)
            rows.append([f"{time:.{draw.randint(0, 12)}f}"] + [
                str(draw.randrange(10 ** draw.randint(1, most)))
                for most in (21, 13, 21)])
        fast = self.read("".join(" ".join(row) + "\n" for row in rows))
        self.assertEqual(len(fast), len(rows))
        self.assertEqual(
            fast, self.read("".join("  ".join(row) + "\n" for row in rows)))

    def test_columns_that_only_look_plain_are_not_guessed_at(self):
        for line in ("0 /a 200 5120", "0 192.0.2.1 5120 /a", "0,k,8,5120,1,get",
                     "0 1 2 GET x"):
            self.assert_refused("log1:1: .*no header.*--columns", line)


class Webtracereplay(TraceCase):
    CLIENT, ORIGIN = "0 1\n1 2\n2 1\n", "2 20\n1 99\n1 10\n3 0\n"

    def test_two_files_need_no_flag_and_the_last_size_wins(self):
        self.assertEqual(self.sizes(self.CLIENT, self.ORIGIN), [10, 20, 10])
        self.assertIn("sizes: from log2", self.said)

    def test_named_sizes_serve_several_files(self):
        (self.directory / "sizes").write_text(self.ORIGIN)
        self.assertEqual(self.sizes(self.CLIENT, "3 3\n", flags=["-s", "sizes"]),
                         [10, 20, 10, 0])
        self.assertEqual(self.sizes(flags=["-s", "sizes"]), [20, 99, 10, 0])

    def test_a_missing_size_is_an_error(self):
        self.assert_refused("log1:1: .*no sizes.*--sizes", self.CLIENT)
        self.assert_refused("log1:1: the id '20' has no size in log2",
                            self.ORIGIN, self.CLIENT)

    def test_a_later_header_with_no_size_is_an_error(self):
        log = "#Fields: time id size\n1 /a 10\n#Fields: time id\n2 /a\n"
        self.assert_refused("log1:4: .*none is the size", log, "3 /a 10\n")


class OracleGeneral(TraceCase):
    def test_records_are_read_across_buffers(self):
        records = [(i // 3, 2**63 + i, i, i + 9 if i % 2 else -1)
                   for i in range(6000)]
        self.assertEqual(self.read(oracle(*records)),
                         [(*record[:3], 0) for record in records])

    def test_a_time_that_looks_like_a_byte_order_mark_is_a_time(self):
        self.assertEqual(self.read(oracle((0xfeff, 1, 2, 2**63 - 1))),
                         [(0xfeff, 1, 2, 0)])

    def test_damage_is_an_error(self):
        good = oracle(*[(1, 2, 3, -1)] * 100)
        self.assert_refused("log1:100: .*cut short", good[:-1])
        self.assert_refused("log1:101: .*damaged", good + b"x" * 24)
        self.assert_refused("log1:1: .*binary", bytes(240))


class ServerLogs(TraceCase):
    def test_varnishncsas_default_tells_sites_apart(self):
        line = ('%s - - [17/May/2015:12:05:03 +0200] "GET http://%s/a?b HTTP/1.1"'
                ' 200 512 "-" "curl/8 [x] \\"y\\" 404 1"\n')
        a, b, c = self.read(line % ("::1", "a.test") + line % ("::1", "b.test") +
                            line % ("192.0.2.7", "a.test"))
        self.assertEqual((a.time, a.size), (WHEN, 512))
        self.assertEqual((a.key, a.client), (c.key, b.client))
        self.assertNotEqual(a.key, b.key)
        self.assertNotEqual(a.client, c.client)

    def test_the_client_is_found_behind_any_prefix(self):
        line = ncsa("/a")
        requests = self.read(
            line + "May 17 10:05:03 edge varnishncsa[12]: " + line +
            line.replace(" - -", ", 192.0.2.9 - -") +
            line.replace(" - -", " - Jo Doe"))
        self.assertEqual(requests, [requests[0]] * 4)

    def test_a_virtual_host_is_part_of_the_key_but_its_port_is_not(self):
        a, b, c = self.read("".join(f"{site} {ncsa('/a')}" for site in
                                    ("a.test:80", "a.test:443", "b.test:80")))
        self.assertEqual(a, b)
        self.assertNotEqual(a.key, c.key)

    def test_odd_urls_are_whole(self):
        urls = ["/a b", "/a c", '/a"b', '/a\\" 200 9', "/a"]
        requests = self.read("".join(map(ncsa, urls)) +
                             ncsa("/a").replace("HTTP/1.1", "HTTP/2.0"))
        self.assertEqual(len({r.key for r in requests}), len(urls))
        self.assertEqual([r.size for r in requests], [100] * 6)

    def test_squid(self):
        [request] = self.read(f"{WHEN}.250     12 192.0.2.1 TCP_MISS/200 2048 GET"
                              " http://a.test/ - DIRECT/192.0.2.9 text/html\n")
        self.assertEqual((request.time, request.size), (WHEN + .25, 2048))
        self.assertNotEqual(request.client, 0)

    def test_w3c_fields_may_change_within_a_file(self):
        a, b, c = self.read(
            "#Version: 1.0\n#Fields: date time sc-bytes c-ip cs-method cs(Host)"
            " cs-uri-stem sc-status cs-uri-query time-taken\n"
            "2015-05-17\t10:05:03\t9\t::1\tGET\ta.test\t/a\t200\t-\t0.1\n"
            "2015-05-17\t10:05:04\t8\t::1\tGET\ta.test\t/a\t200\tv=2\t0.1\n"
            "#Fields: date time cs(Host) cs-uri-stem sc-bytes\n"
            "2015-05-17 10:05:05 a.test /a 7\n")
        self.assertEqual([(r.time - WHEN, r.size) for r in (a, b, c)],
                         [(0, 9), (1, 8), (2, 7)])
        self.assertEqual(a.key, c.key)
        self.assertNotEqual(a.key, b.key)


class JsonLines(TraceCase):
    def test_flat_and_nested_keys_agree_with_ncsa(self):
        expected = self.read(ncsa("/a", second=3))
        for line in (
            {"time_local": "17/May/2015:10:05:03 +0000", "status": "200",
             "request": "GET /a HTTP/1.1", "body_bytes_sent": "100",
             "bytes_sent": "345", "request_time": 0.1, "remote_addr": "192.0.2.1"},
            {"ts": float(WHEN), "size": 100, "status": 200, "trace": {"id": 4},
             "request": {"remote_ip": "192.0.2.1", "method": "GET", "uri": "/a"}},
            {"EdgeStartTimestamp": WHEN * 10**9, "ClientRequestURI": "/a",
             "EdgeResponseBytes": 100, "ClientIP": ["192.0.2.1"]},
        ):
            self.assertEqual(self.read(json.dumps(line)), expected)

    def test_keys_may_move_and_come_late(self):
        self.assertEqual(self.sizes(
            '{"time":1,"id":1,"size":5}\n{"size":6,"id":"1","time":2}\n'
            '{"time":3,"id":1,"size":7,"status":404}\n'), [5, 6])

    def test_json_that_is_not_utf8_is_named(self):
        line = '{"time":1,"url":"/é","size":5}\n'
        self.assert_refused("log1:1: JSON must be UTF-8.*iconv", line.encode("latin1"))
        self.assertEqual(self.sizes(line.encode() * 2 + line.encode("latin1")), [5, 5])
        self.assertRegex(self.said, "skipped 1 line.*log1:3: JSON must be UTF-8")

    def test_other_shapes_of_json_get_the_cure(self):
        rows = [{"time": 1, "id": 1, "size": 5}] * 2
        for indent in (None, 2):
            self.assert_refused("jq -c", json.dumps(rows, indent=indent))

    def test_unknown_keys_need_columns(self):
        line = '{"time":1,"url":"/a","out":{"octets":5}}'
        self.assert_refused("log1:1: .*--columns size=", line)
        self.assertEqual(self.sizes(line, flags=["-c", "size=out.octets"]), [5])


class Tables(TraceCase):
    ROWS = [(1, 7, 100, 0), (2, 8, 2000, 0)]

    def test_the_shape_of_the_table_does_not_matter(self):
        for text in (
            "time,id,size\n1,7,100\n2,8,2000\n",
            "Bytes\tNote\tObject ID\tTimestamp\n100\t\t7\t1\t\n2000\tx\t8\t2\n",
            'time;id;size\n"1,0";"7";100\n\n;;\n2,0 ; 8 ; 2 000\n',
            'time,note,id,size\n1,"a,""b""\n\nc",7,100.0\n2,,8,"2,000"\n',
            "time|key|size\n1|7|1e2\ntime|key|size\n2|8|2.000E+03\n",
            "Request time and size report\n\nsep=,\nts,url,len\n1,7,100\n2,8,2000",
            "# time id size\n1 7 100\n# a comment\n2 8 2000\n",
            "1,7,100\n2,8,2000\n",
        ):
            with self.subTest(text):
                self.assertEqual(self.read(text), self.ROWS)

    def test_the_url_beats_a_row_id_and_the_objects_size_the_responses(self):
        a, b = self.read("id,time,url,size,objectSize\n1,0,/a,5,50\n2,0,/a,6,50\n")
        self.assertEqual((a, a.size), (b, 50))

    def test_a_bare_host_is_the_site_or_the_client_as_the_table_shows(self):
        for status, hosts, objects in (("status", ("a.test", "b.test"), 2),
                                       ("status", ("192.0.2.1", "::1"), 1),
                                       ("response", ("a.test", "b.test"), 1)):
            requests = self.read(f"host,time,url,{status},bytes\n" + "".join(
                f"{host},0,/a,200,5\n" for host in hosts))
            self.assertEqual(len({r.key for r in requests}), objects)
            self.assertEqual(len({r.client for r in requests}), 3 - objects)

    def test_columns_by_name_number_or_place(self):
        headed = "what,when,pad,big\n7,1,x,100\n8,2,x,2000\n"
        bare = headed.split("\n", 1)[1]
        for columns, texts in (
            ("time=when,id=what,size=big", [headed]),
            ("when,what,big", [headed]),
            ("time=2,id=what,size=4", [headed]),
            ("time=2,id=1,size=4", [headed, bare]),
            ("2,1,4", [headed, bare]),
            ("id,time,-,size", [headed, bare]),
            ("id,time,pad,size", [headed, bare]),
            ("size=big", [headed.replace("what,when", "id,time")]),
            ("status=-", ["time,id,size,status\n1,7,100,hit\n2,8,2000,miss\n"]),
            ("time,id,size", ["size,time,id\n100,1,7\n2000,2,8\n"]),
        ):
            for text in texts:
                with self.subTest(columns=columns, text=text):
                    self.assertEqual(self.read(text, flags=["-c", columns]),
                                     self.ROWS)

    def test_columns_describe_a_custom_varnishncsa_format(self):
        self.assertEqual(
            self.read('[17/May/2015:10:05:00 +0000] hit "GET /a HTTP/1.1" 100 '
                      "192.0.2.1", flags=["-c", "time,-,id,size,client"]),
            self.read(ncsa("/a")))

    def test_an_unknown_header_is_not_passed_over(self):
        self.assert_refused("log1:1: .*--columns time=", "b,a,c\n7,1,100\n")
        self.assert_refused("log1:1: .*--columns size=", "time id kb\n1 7 100\n")

    def test_bad_columns_are_named(self):
        for columns, cause in (
            ("size=nope", "log1:1: .*no column 'nope'"),
            ("colour=1", "'colour=1' is not FIELD=COLUMN"),
            ("size=0", "not a column from 1"),
            ("id=1,id=2", "id is given twice"),
            ("time=1,id=2,size=9", "does not fit --columns"),
        ):
            self.assert_refused(cause, "time,id,size\n1,7,100\n",
                                flags=["-c", columns])

    def test_a_row_that_is_shifted_by_a_comma_is_skipped(self):
        for end in ("\n", ",\n"):
            rows = ["time,url,size", "1,/a,5", "2,/b,1,6", "3,/c,7", ""]
            self.assertEqual(self.sizes(end.join(rows)), [5, 7])
            self.assertIn("log1:3: 4 columns where the header has 3", self.said)

    def test_what_is_ambiguous_or_unclosed_stops_the_reading(self):
        self.assert_refused("log1:3: the size '1.000'",
                            "time;id;size\n1;7;5\n2;7;1.000\n")
        self.assert_refused("log1:2: a quote is never closed",
                            'time,id,size\n1,"7,5\n2,7,5\n')


class Samples(TraceCase):
    def test_real_logs_give_their_known_readings(self):
        logs = pathlib.Path(os.environ["ADMIT_SHARED"], "samples/logs")
        if not logs.is_dir():
            print(f"skipped: no sample logs in {logs}")
            self.skipTest("no samples")
        for name, whole, revalidated, skipped, objects in (
            ("combined_log.log", 191, 0, 9, 94),
            ("common_log.log", 83, 15, 2, 65),
            ("squid_native.log", 9, 0, 4, 7),
            ("webcachesim_lrb_3col.tr", 200, 0, 0, 129),
            ("cloudphysics.oracleGeneral.bin", 213, 0, 0, 105),
            ("meta_cdn_2020.csv", 200, 0, 0, 121),
            ("nasa_imhotep.tsv", 159, 28, 13, 104),
        ):
            with self.subTest(name):
                requests = self.read(logs / name)
                self.assertEqual(len(requests), whole + revalidated)
                self.assertEqual(len({r.key for r in requests}), objects)
                counts = {"skipped": 0, "counted": 0}
                for verb, count, *_ in map(str.split, self.said.splitlines()):
                    if verb in counts:
                        counts[verb] += int(count)
                self.assertEqual(
                    counts, {"skipped": skipped, "counted": revalidated})


if __name__ == "__main__":
    unittest.main()
