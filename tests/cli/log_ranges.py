"""Logs of 206s, as game and video caches write them. All are generated."""

import json
import os
import pathlib
import subprocess
import unittest
from unittest import mock

from support.trace_case import TraceCase, ncsa

MB = 1 << 20
STDIN = pathlib.Path("-")
DRIVE = ["--size", "1GB", "--rate", "1MB"]

# File, first byte and length. /a reaches 40 MB, and /b 3 MB.
PARTS = [("/a", 5 * MB, MB), ("/b", 2 * MB, MB), ("/a", 39 * MB, MB), ("/a", 0, MB)]
SIZES = {"/a": 40 * MB, "/b": 3 * MB}

TIME = "02/Mar/2026:10:00:0{second} +0000"
NCSA = f'192.0.2.1 - - [{TIME}] "GET {{url}} HTTP/1.1" 206 {{sent}}'
LANCACHE = (f'[games] 192.0.2.1 / - - - [{TIME}] "GET {{url}} HTTP/1.1" 206 {{sent}} '
            '"-" "launcher/1" "MISS" "cdn.example.com" "bytes={first}-{last}"')

# The header, and a line.
FORMS = {
    "lancache": ("", LANCACHE),
    "lancache's JSON": ("", '{{"timestamp":"177244560{second}.5","status":"206","bytes_sent":{sent},'
                        '"host":"cdn.example.com","http_range":"bytes={first}-{last}",'
                        '"method":"GET","path":"{url}"}}'),
    "open ranges": ("", NCSA + ' "bytes={first}-"'),
    "ranges past the end": ("", NCSA + ' "bytes={first}-99999999999"'),
    "a bare Range": ("", NCSA + " bytes={first}-{last} 0.125"),
    "a named Range": ("", NCSA + ' "-" "bytes/1" range="bytes={first}-{last}"'),
    "Content-Range with no size": ("", NCSA + ' "bytes {first}-{last}/*"'),
    "HAProxy": ("", "192.0.2.1:501 [02/Mar/2026:10:00:0{second}.250] fe be/s1 0/0/1/2/3 206 {sent} "
                '- - ---- 1/1/0/0/0 0/0 {{cdn.example.com|bytes={first}-{last}}} "GET {url} HTTP/1.1"'),
    "CloudFront": ("#Fields: date time sc-bytes cs-method cs-uri-stem sc-status sc-range-start sc-range-end\n",
                   "2026-03-02\t10:00:0{second}\t{with_headers}\tGET\t{url}\t206\t{first}\t{last}"),
    "Caddy": ("", '{{"ts":177244560{second}.5,"request":{{"method":"GET","uri":"{url}",'
              '"headers":{{"Range":["bytes={first}-{last}"]}}}},"size":{sent},"status":206}}'),
    "an unknown name": ("time,url,status,bytes,part\n", "{second},{url},206,{sent},bytes={first}-{last}"),
    "no status": ("time,url,bytes,range\n", "{second},{url},{sent},bytes={first}-{last}"),
}


def log_of(header, line):
    return header + "".join(
        line.format(second=second, url=url, sent=sent, with_headers=sent + 400, first=first,
                    last=first + sent - 1, size=SIZES[url]) + "\n"
        for second, (url, first, sent) in enumerate(PARTS))


def part(url, sent, header):
    return ncsa(url, 206, sent)[:-1] + f' "{header}"\n'


class Reading(TraceCase):
    def parts(self, *contents, **options):
        return [(r.size, r.offset, r.length) for r in self.details(*contents, **options)]

    def test_the_furthest_byte_is_the_size_in_every_form(self):
        for name, form in FORMS.items():
            with self.subTest(name):
                self.assertEqual(self.parts(log_of(*form)),
                                 [(SIZES[url], *rest) for url, *rest in PARTS])
                self.assertIn("furthest byte seen as the object's size on 4 lines", self.said)
                self.assertRegex(self.said, "first request: .*id '/a'.*bytes 5242880-6291455")

    def test_a_content_range_among_added_cells_gives_the_true_size(self):
        for cells in ('"bytes {first}-{last}/99999999"', "bytes {first}-{last}/99999999",
                      '"bytes={first}-" "bytes {first}-{last}/99999999"'):
            self.assertEqual(self.parts(log_of("", f"{NCSA} {cells}")),
                             [(99999999, *rest) for _, *rest in PARTS])
            self.assertNotIn("furthest", self.said)

    def test_a_suffix_is_at_the_furthest_end(self):
        self.assertEqual(
            self.parts(part("/a", 10, "bytes=-10") + part("/a", 50, "bytes=50-99") +
                       part("/b", 30, "bytes=-500")),
            [(100, 90, 10), (100, 50, 50), (30, 0, 30)])

    def test_several_ranges_count_with_their_bytes(self):
        self.assertEqual(self.parts(part("/a", 250, "bytes=100-109, 500-519")), [(520, 490, 30)])

    def test_a_200_gives_the_size_unless_a_range_went_further(self):
        self.assertEqual(
            self.parts(part("/a", 10, "bytes=0-9") + ncsa("/a", 200, 900) + ncsa("/b", 200, 40) +
                       part("/b", 10, "bytes=90-99") + ncsa("/b", 304, 0)),
            [(900, 0, 10), (900, 0, 0), (40, 0, 0), (100, 90, 10), (100, 0, 0)])
        self.assertIn("size on 2 lines", self.said)

    def test_the_furthest_byte_may_be_on_the_last_line_of_a_long_pipe(self):
        rows = "".join(f"{i},/a,206,10,bytes={i}-\n" for i in range(200_000))
        log = ("time,url,status,size,range\n" + rows).encode()
        requests = self.read(STDIN, stdin=log)
        self.assertEqual([r.time for r in requests], list(range(200_000)))
        self.assertEqual({r.size for r in requests}, {200_009})
        with mock.patch.dict(os.environ, TMPDIR=str(self.directory / "absent")):
            self.assert_refused("temporary file in .*absent.*set TMPDIR", log)

    def test_less_than_half_of_the_bytes_is_refused(self):
        self.assertEqual(self.sizes(ncsa("/a", 200, 100) + ncsa("/b", 206, 100)), [100])
        self.assertIn("warning: 50% of the cacheable bytes", self.said)
        self.assert_refused("50.2% of the cacheable bytes.*less than half.*Content-Range",
                            ncsa("/a", 200, 100) + ncsa("/b", 206, 101))

    def test_a_206_whose_size_is_unclear_is_not_dropped(self):
        self.assert_refused("log1:3: the size '500.000' may have",
                            "time;url;status;size\n0;/a;200;9\n0;/b;206;500.000\n")

    def test_304s_and_passes_count_on_neither_side(self):
        header = "time,url,status,size,cache_control\n0,/a,200,100,-\n"
        self.assert_refused("less than half", header + "0,/a,304,0,-\n0,/c,200,900,private\n0,/b,206,101,-\n")
        self.assertEqual(self.sizes(header + "0,/b,206,900,private\n"), [100])

    def test_a_206_with_no_range_counts_with_the_bytes_sent(self):
        self.assertEqual(self.parts(ncsa("/a", 200, 900) + ncsa("/a", 206, 500) * 3),
                         [(900, 0, 0)] + [(900, 0, 500)] * 3)

    def test_in_a_large_object_its_place_cannot_be_guessed(self):
        self.assert_refused("less than half", ncsa("/a", 200, 20 * MB) + ncsa("/a", 206, MB) * 21)
        self.assert_refused("less than half", f"time,url,status,size,object_size\n0,/a,206,5,{20 * MB}\n")


class Commands(TraceCase):
    def admit(self, log, *arguments):
        return subprocess.run([os.environ["ADMIT_BUILDDIR"] + "/admit", *arguments, "-"], input=log,
                              cwd=self.directory, capture_output=True, text=True, timeout=120)

    def test_each_answer_uses_the_ranges_and_says_what_it_assumed(self):
        log = log_of("", LANCACHE)
        text = self.admit(log, "simulate", *DRIVE, "--report", "page.html").stdout
        for answer in (text, (self.directory / "page.html").read_text()):
            self.assertIn("ASSUMED: for 4 requests, the object ends at the furthest byte", answer)
        answer = json.loads(self.admit(log, "simulate", *DRIVE, "--json").stdout)
        self.assertEqual(answer["requested_bytes"], 4 * MB)
        self.assertEqual(answer["requests_sized_by_furthest_byte"], 4)
        replay = self.admit(log, "replay", "--dry-run", "--json")
        self.assertEqual(json.loads(replay.stdout)["body_bytes"], 4 * MB)
        self.assertIn("furthest byte", replay.stderr)

    def test_no_command_answers_from_less_than_half(self):
        log = ncsa("/index", 200, 900) + ncsa("/a", 206, MB, second=1)
        for arguments in (["simulate", *DRIVE], ["simulate", *DRIVE, "--json"],
                          ["simulate", *DRIVE, "--report", "page.html"], ["simulate", "--prefetch"],
                          ["replay", "--dry-run", "--quiet"], ["origin", "--listen", "0"]):
            with self.subTest(arguments):
                result = self.admit(log, *arguments)
                self.assertEqual((result.returncode, result.stdout), (1, ""))
                self.assertRegex(result.stderr, "99.9% of the cacheable bytes.*Content-Range")
        self.assertEqual(list(self.directory.iterdir()), [])


if __name__ == "__main__":
    unittest.main()
