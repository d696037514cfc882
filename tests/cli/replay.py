"""admit replay, against admit origin and stock Varnish."""

import gzip
import json
import os
import subprocess
import unittest

from lab import ADMIT, HOST, Lab, free_port, wait_until

TRACE = "10 1 100\n11 2 5000\n12 1 100\n13 3 100000\n14 2 5000\n"
RANGES = "# admit-trace 1\n" + """\
time id size offset length
0 1 3000000 1000 2000000
1 1 3000000 2999000 1000
2 1 3000000 0 0
3 2 500 0 10
""".replace(" ", "\t")
CHANGES = "# admit-trace 1\n" + """\
time id size offset length ttl passed version
0 1 100 0 0 3600 0 1
1 1 900 0 0 3600 0 2
2 1 900 500 10 3600 0 2
3 2 50 0 0 - 1 0
4 2 50 0 0 - 1 0
""".replace(" ", "\t")


def run(*arguments, **options):
    command = [ADMIT, "replay", *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


class ReplayTest(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.trace = self.file("trace", TRACE)
        self.origin = self.lab.origin(self.trace)
        self.url = f"{HOST}:{self.origin.port}"

    def file(self, name, text):
        path = self.lab.directory / name
        path.write_text(text)
        return path

    def replay(self, port, *arguments):
        return self.lab.replay(port, "--quiet", "--connections", 1, *arguments)

    def test_hits_and_writes_are_those_of_stock_varnish(self):
        cache = self.lab.varnish("", self.origin.port, {"flash": "file,8M"})
        report = self.replay(cache.port, "--verify", self.trace)
        self.assertEqual((report["requests"], report["broken"]), (5, 0))
        self.assertAlmostEqual(report["hit_ratio"], 2 / 5)
        self.assertAlmostEqual(report["byte_hit_ratio"], 5100 / 110200)
        self.assertEqual(report["written_bytes"], 8192 + 12288 + 106496)
        self.assertEqual(self.origin.stats()["requests"], 3)

        # The second cache's hits are misses of the one that was asked.
        edge = self.lab.varnish("", cache.port)
        self.assertEqual(self.replay(edge.port, self.trace)["hits"], 2)

        result = run("--url", self.url, "-n", cache.workdir, self.trace)
        self.assertIn("declared no drive", result.stderr)

    def test_it_reads_two_files_packed_files_and_pipes(self):
        client = self.file("client.tr", "1 1\n2 2\n3 1\n4 3\n5 2\n")
        sizes = self.file("origin.tr", "1 100\n2 5000\n1 100\n3 100000\n")
        packed = self.lab.directory / "trace.gz"
        packed.write_bytes(gzip.compress(TRACE.encode()))
        for source in (["--sizes", sizes, client], [packed], ["-"]):
            result = run("--url", self.url, *source, input=TRACE)
            self.assertEqual(result.returncode, 0, result.stderr)
            self.assertRegex(result.stdout, r"Requests +5 for 108 KB")

    def test_each_kind_of_broken_response_is_counted(self):
        port = self.origin.port
        failing = self.lab.origin("--fail", "1", self.trace).port
        longer = self.file("longer", "0 1 101\n")
        self.assertEqual(self.replay(port, longer)["faults"]["wrong_length"], 1)
        faults = self.replay(failing, self.trace)["faults"]
        self.assertEqual((faults["wrong_status"], faults["cut_off"]), (3, 2))

        # The path is a prefix: this asks for /11, and expects /1.
        other = self.lab.origin(self.file("other", "0 11 100\n")).port
        one = self.file("one", "0 1 100\n")
        self.assertEqual(run("--url", f"{HOST}:{other}/1", one).returncode, 0)
        result = run("--url", f"{HOST}:{other}/1", "--verify", one)
        self.assertEqual(result.returncode, 1)
        self.assertIn("1 with the wrong content", result.stdout)

    def test_ranges_count_as_asked_whether_or_not_they_are_honoured(self):
        trace = self.file("ranges", RANGES)
        origin = self.lab.origin(trace)
        record = self.lab.directory / "record"
        report = self.replay(origin.port, "--verify", "--record", record, trace)
        self.assertEqual((report["body_bytes"], report["broken"]), (5001010, 0))
        self.assertEqual(origin.stats()["body_bytes"], 5001010)
        self.assertEqual(self.replay(origin.port, record)["body_bytes"], 5001010)
        for support in ("on", "off"):
            cache = self.lab.varnish(
                "", origin.port, parameters={"http_range_support": support}
            )
            report = self.replay(cache.port, "--verify", trace)
            self.assertEqual((report["hits"], report["broken"]), (2, 0))
            self.assertAlmostEqual(report["byte_hit_ratio"], 3001000 / 5001010)
            self.assertEqual(report["written_bytes"], 3006464 + 8192)

    def test_another_part_is_a_fault_whatever_it_is_called(self):
        trace = self.file("ranges", RANGES)
        cache = self.lab.varnish(
            """
            sub vcl_recv {
                if (req.http.Range == "bytes=0-9") {
                    set req.http.Range = "bytes=1-10";
                }
                return (pass);
            }
            sub vcl_backend_fetch {
                if (bereq.http.Range == "bytes=2999000-2999999") {
                    set bereq.http.Range = "bytes=0-999";
                }
            }
            sub vcl_deliver {
                if (resp.http.Content-Range ~ " 0-999/") {
                    set resp.http.Content-Range = "bytes 2999000-2999999/3000000";
                }
            }
            """,
            self.lab.origin(trace).port,
            parameters={"http_range_support": "off"},
        )
        faults = self.replay(cache.port, "--verify", trace)["faults"]
        self.assertEqual((faults["wrong_range"], faults["wrong_content"]), (1, 1))

    def test_an_earlier_version_is_right_and_a_later_one_is_not(self):
        trace = self.file("changes", CHANGES)
        origin = self.lab.origin(trace)
        report = self.replay(origin.port, "--verify", trace)
        self.assertEqual((report["broken"], origin.stats()["body_bytes"]), (0, 1110))

        cache = self.lab.varnish("", origin.port)
        report = self.replay(cache.port, "--verify", trace)
        self.assertEqual((report["hits"], report["broken"]), (2, 0))
        self.assertEqual(report["written_bytes"], 8192)

        cache.cli("ban obj.status != 0")
        cache.get("/1", {"Admit-Version": "2"})
        report = self.replay(cache.port, "--verify", trace)
        self.assertEqual((report["faults"]["wrong_version"], report["broken"]), (1, 1))

    def test_a_body_under_another_versions_name_is_a_fault(self):
        trace = self.file("changes", CHANGES.replace("\t100\t", "\t900\t"))
        cache = self.lab.varnish(
            """sub vcl_deliver {
                if (req.http.Admit-Version) {
                    set resp.http.Admit-Version = req.http.Admit-Version;
                }
            }""",
            self.lab.origin(trace).port,
        )
        faults = self.replay(cache.port, "--verify", trace)["faults"]
        self.assertEqual(faults["wrong_content"], 2)

    def test_the_timing_is_kept(self):
        for pace in (["--speedup", "10"], ["--duration", "400ms"]):
            report = self.replay(self.origin.port, *pace, self.trace)
            self.assertGreaterEqual(report["elapsed_seconds"], 0.4)

    def test_the_record_has_the_times_of_sending_on_the_traces_clock(self):
        record = self.lab.directory / "record"
        self.replay(self.origin.port, "--speedup=20", "--record", record, self.trace)
        sent = [line.split() for line in record.read_text().splitlines()]
        planned = [line.split() for line in TRACE.splitlines()]
        self.assertEqual([row[1:] for row in sent], [row[1:] for row in planned])
        for offset, row in enumerate(sent):
            self.assertGreaterEqual(float(row[0]), offset)

    def test_latency_includes_the_origins_delay(self):
        slow = self.lab.origin("--delay", "50ms", self.trace)
        latency = self.replay(slow.port, self.trace)["latency_seconds"]
        self.assertGreaterEqual(latency["p50"], 0.05)
        self.assertEqual(list(latency.values()), sorted(latency.values()))

    def test_connections_bound_the_requests_in_flight(self):
        stuck = self.lab.origin("--delay", "1h", self.trace)
        replay = self.lab.start_replay(
            stuck.port, "--quiet", "--connections", 3, self.trace
        )
        wait_until(lambda: stuck.stats()["requests"] >= 3, "three are sent")
        replay.interrupt()
        self.assertTrue(replay.report()["interrupted"])
        self.assertEqual(replay.process.returncode, 1)
        self.assertEqual(stuck.stats()["requests"], 3)

    def test_a_dry_run_describes_what_the_limits_leave(self):
        for limit in (["--max-requests", "3"], ["--max-bytes", "100KB"]):
            plan = json.loads(run("--dry-run", "--json", *limit, self.trace).stdout)
            expected = {
                "requests": 3,
                "body_bytes": 5200,
                "objects": 2,
                "footprint_bytes": 8192 + 12288,
                "span_seconds": 2,
                "truncated": True,
            }
            self.assertEqual(plan, expected)
            report = self.replay(self.origin.port, *limit, self.trace)
            self.assertEqual(report["requests"], 3)

    def test_skipped_requests_are_those_that_a_limit_had_sent(self):
        parts = [], ["--max-requests", "3"], ["--skip-requests", "3"]
        whole, start, rest = (self.replay(self.origin.port, *p, self.trace) for p in parts)
        for name in ("requests", "body_bytes"):
            self.assertEqual(start[name] + rest[name], whole[name])
        result = run("--dry-run", "--skip-requests", str(whole["requests"]), self.trace)
        self.assertIn("leaves none of the trace", result.stderr)

    def test_a_proxy_in_the_environment_is_ignored(self):
        proxy = {"http_proxy": f"http://{HOST}:{free_port()}", "no_proxy": ""}
        result = run("--url", self.url, self.trace, env=os.environ | proxy)
        self.assertEqual(result.returncode, 0, result.stderr)

    def test_bad_input_is_named_before_anything_is_sent(self):
        url = ["--url", self.url]
        stopped = self.lab.origin(self.trace)
        stopped.stop()
        for arguments, status, words in (
            ([self.trace], 2, "--url"),
            (url, 2, "name a trace"),
            ([*url, "--speedup", "0", self.trace], 2, "above zero"),
            ([*url, "--speedup=2", "--duration=2", self.trace], 2, "not both"),
            ([*url, "--connections", "0", self.trace], 2, "from 1 to"),
            ([*url, "--max-bytes", "1", self.trace], 1, "--max-bytes"),
            ([*url, "--record", self.trace, self.trace], 1, "File exists"),
            ([*url, self.trace, "/no/such/trace"], 1, "/no/such/trace"),
            (["--url", f"ftp://{self.url}", self.trace], 2, "neither http"),
            (["--url", f"{HOST}:{stopped.port}", self.trace], 1, "no answer"),
        ):
            result = run(*arguments)
            self.assertEqual(result.returncode, status, arguments)
            self.assertIn(words, result.stderr)
        self.assertEqual(self.origin.stats()["requests"], 0)


if __name__ == "__main__":
    unittest.main()
