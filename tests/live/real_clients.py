"""curl, wget, aria2 and ffmpeg get stock Varnish's bytes.

The origin is two nginx mirrors whose files have different times, and so different
ETags. Each client has a signed link of its own.
"""

import base64
import hashlib
import itertools
import os
import shutil
import subprocess
import time
import unittest

from lab import HOST, Lab, admit_vcl, drive, program
from support.film_case import NO_CREDIT
from support.nginx import Nginx

SECURE_LINK = """
    secure_link $arg_signature,$arg_until;
    secure_link_md5 "$secure_link_expires$uri secret";
    if ($secure_link != "1") { return 403; }
"""

VCL = """
    import directors;
    sub vcl_init {
        new mirrors = directors.round_robin();
        mirrors.add_backend(mirror0);
        mirrors.add_backend(mirror1);
    }
    sub vcl_recv { set req.backend_hint = mirrors.backend(); }
    sub vcl_hash { hash_data(regsub(req.url, "\\?.*", "")); return (lookup); }
"""

# Noise does not compress, so this is about 35 MB. Its index is at its end.
FILM = "-f lavfi -i testsrc=s=320x240:d=24,noise=alls=100:allf=t -c:v mjpeg -q:v 2"


class RealClientsTest(unittest.TestCase):
    def setUp(self):
        lab = self.enterContext(Lab())
        self.directory = lab.directory
        self.serial = itertools.count()
        film = self.directory / "film.mov"
        self.run_client("ffmpeg", "-v", "error", *FILM.split(), film)
        self.body = film.read_bytes()
        self.assertGreater(len(self.body), 20 << 20)

        vcl = ""
        for number in range(2):
            mirror = Nginx(lab, SECURE_LINK, name=f"mirror{number}")
            for name in ("curl", "wget", "aria2", "ffmpeg"):
                os.utime(shutil.copy(film, mirror.root / name), (1e9 + number,) * 2)
            vcl += f'backend mirror{number} {{ .host = "{HOST}"; .port = "{mirror.port}"; }}'
        modules = (drive(buffer="8MB", **NO_CREDIT), drive(tbw=150, lifetime="3y"))
        self.caches = [
            lab.varnish(vcl + module + VCL, stores={"flash": "file,256M"})
            for module in ("", *map(admit_vcl, modules))
        ]

    def run_client(self, name, *words):
        environment = os.environ | {"no_proxy": HOST}
        return subprocess.check_output([program(name), *words], env=environment, timeout=120)

    def link(self, cache, name):
        until = int(time.time()) + 600 + next(self.serial)
        digest = hashlib.md5(f"{until}/{name} secret".encode()).digest()
        signature = base64.urlsafe_b64encode(digest).decode().rstrip("=")
        return f"http://{HOST}:{cache.port}/{name}?signature={signature}&until={until}"

    def curl(self, cache, _):
        far = self.run_client("curl", "-sSf", "-r20000000-", self.link(cache, "curl"))
        whole = self.run_client("curl", "-sSf", self.link(cache, "curl"))
        return far == self.body[20_000_000:] and whole == self.body

    def wget(self, cache, file):
        file.write_bytes(self.body[:12_345_678])
        self.run_client("wget", "-qc", "--tries=1", "-O", file, self.link(cache, "wget"))
        return file.read_bytes() == self.body

    def aria2(self, cache, file):
        options = "-q --no-conf -x8 -s8 -k1M --max-tries=1".split()
        self.run_client("aria2c", *options, "-d", file.parent, "-o", file.name, self.link(cache, "aria2"))
        return file.read_bytes() == self.body

    def ffmpeg(self, cache, _):
        def frames(source, second):
            words = "-v error -xerror -ss {} -i {} -t 1 -c copy -f md5 -".format(second, source)
            return self.run_client("ffmpeg", *words.split())

        return all(
            frames(self.link(cache, "ffmpeg"), second) == frames(self.directory / "film.mov", second)
            for second in (20, 3, 11)
        )

    def test_each_gets_the_files_own_bytes_cold_and_again(self):
        for client in (self.curl, self.wget, self.aria2, self.ffmpeg):
            for number, cache in enumerate(2 * self.caches):
                file = self.directory / f"{client.__name__}{number}"
                self.assertTrue(client(cache, file), file.name)
                file.unlink(missing_ok=True)
        for cache in self.caches[1:]:
            self.assertGreater(cache.counter("ADMIT.flash.sliced"), 0)
            self.assertEqual(cache.counter("ADMIT.flash.slice_failures"), 0)


if __name__ == "__main__":
    unittest.main()
