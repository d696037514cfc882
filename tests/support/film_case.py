"""A test with one large file at its origin, and a VCL that headers steer."""

import subprocess
import unittest

from lab import HOST, Lab, admit_vcl, drive, request, wait_until
from support.films import MEGABYTE, Film, Films, bytes_of, view

LENGTH = 40 * MEGABYTE + 12345
NO_CREDIT = {"rate": 1, "burst": 1}
AMPLE = {"rate": "100MB", "policy": "pannier"}

VCL = """
    import purge;
    import std;
    import xkey;
    sub vcl_recv {
        if (req.method == "PURGE") { return (purge); }
        if (req.method == "BAN") { ban("req.url == " + req.url); return (synth(200)); }
        if (req.method == "XKEY") { xkey.purge("films"); return (synth(200)); }
        if (req.method == "EXPIRE") { return (hash); }
        if (req.http.Forced) { set req.hash_always_miss = true; }
        if (req.restarts > 0) { set req.http.Restarted = "yes"; }
    }
    sub start_again {
        std.rollback(req);
        return (restart);
    }
    sub vcl_hash {
        hash_data(regsub(req.url, "\\?.*", ""));
        hash_data(req.http.Host);
        return (lookup);
    }
    sub vcl_hit {
        if (req.method == "EXPIRE") {
            purge.soft(0s, std.duration(req.http.Grace, 0s), 1h);
            return (synth(200));
        }
        if (req.http.Cached == "never") { return (synth(403)); }
    }
    sub vcl_miss {
        if (req.url == "/old") { set req.url = "/film"; }
        if (req.http.Cached == "only") { return (synth(504)); }
        if (req.http.Again == "miss" && req.restarts == 0) { call start_again; }
    }
    sub vcl_backend_fetch {
        set bereq.http.Signature = "of " + bereq.url;
        return (fetch);
    }
    sub vcl_backend_response {
        if (beresp.http.X-Accel-Redirect) {
            set bereq.url = beresp.http.X-Accel-Redirect;
            return (retry);
        }
        if (bereq.http.Unstreamed) { set beresp.do_stream = false; }
        if (bereq.http.Strict && beresp.status != 200) { return (abandon); }
        set beresp.http.xkey = "films";
        set beresp.keep = 1h;
        set beresp.do_gzip = bereq.url == "/zipped";
        if (bereq.url == "/retagged") { set beresp.http.ETag = {""mine""}; }
        if (bereq.http.Brief) { set beresp.ttl = 0s; set beresp.grace = 0s; }
        if (bereq.http.Elsewhere) { set beresp.storage = storage.other; }
        if (bereq.http.Rollback) { std.rollback(bereq); }
        return (deliver);
    }
    sub vcl_deliver {
        if (resp.status == 404 && req.restarts == 0) { return (restart); }
        if (req.http.Again == "deliver" && req.restarts == 0) { call start_again; }
        if (req.http.Whole) { unset req.http.Range; }
        unset req.http.Token;
    }
    sub vcl_backend_error {
        if (bereq.http.Unstreamed) { return (retry); }
    }
"""


class FilmCase(unittest.TestCase):
    def setUp(self):
        self.lab = self.enterContext(Lab())
        self.origin = Films(self.lab)
        self.film = self.origin.films["/film"] = Film(LENGTH)

    def start(self, store="file,128M", port=None, **settings):
        self.cache = self.lab.varnish(
            admit_vcl(drive(**settings)) + VCL,
            port or self.origin.port,
            {"flash": store, "other": "malloc,1M"},
            {"feature": "+http2"},
        )

    def count(self, name):
        return self.cache.counter(f"ADMIT.flash.{name}")

    def assert_views(self, first=None, end=None, path="/film", **headers):
        film = self.origin.films[path]
        seen = view(self.cache.port, path, first, end, **headers)
        self.assertEqual((seen.status, seen.whole), (200 if end is None else 206, True))
        expected = bytes_of(path, film.version, first or 0, end or film.length)
        self.assertTrue(seen.body == expected, f"wrong bytes in {path}")
        self.wait_until_no_fetch_is_open()  # or the next request might join it

    def order(self, method, **headers):
        response = request(self.cache.port, "/film", {"Host": "a", **headers}, method)
        self.assertEqual(response.status, 200)

    def curl(self, *options):
        url = f"http://{HOST}:{self.cache.port}/film"
        return subprocess.run(["curl", "--noproxy", "*", "-m30", "-HHost: a", *options, url])

    def wait_until_no_fetch_is_open(self):
        wait_until(lambda: self.cache.counter("VBE.vcl1.origin.conn") == 0, "all fetches end")
