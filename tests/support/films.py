"""An origin of large files that serves ranges, and misbehaves when told to."""

import collections
import http.client
import http.server
import random
import re
import threading
import zlib
from dataclasses import dataclass, field

from lab import HOST, PATIENCE_SECONDS
from support.site import Server

MEGABYTE = 1 << 20
SHORT_BYTES = 200_000  # of a "short range": less than a slice
PERIOD = 1_000_003  # prime, so that no two slices are alike
NOISE = memoryview(random.Random(1).randbytes(PERIOD))


def parts_of(path, version, first, end):
    shift = zlib.crc32(f"{path} {version}".encode())
    while first < end:
        start = (first + shift) % PERIOD
        part = NOISE[start : start + end - first]
        first += len(part)
        yield part


def bytes_of(path, version, first, end):
    return b"".join(parts_of(path, version, first, end))


@dataclass
class Film:
    length: int
    version: int = 0
    etag: str = None  # by default a strong one, of the version
    headers: dict = field(default_factory=lambda: {"Accept-Ranges": "bytes"})

    # For the next requests with a range, in turn: see Handler.
    faults: list = field(default_factory=list)

    # Gives the fault, or None, for the headers of any other request.
    rule: object = None

    # An Event that a "break" waits for. One before the response begins is a 503.
    may_break: object = None


class Handler(http.server.BaseHTTPRequestHandler):
    """A fault is a status, or one of the words below. The query names no file."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.name = self.path.partition("?")[0]
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        with self.server.lock:
            film = self.server.films[self.name]
            self.length, self.version = film.length, film.version
            self.server.requests.append((self.path, self.headers))
            if asked and film.faults:
                self.fault = film.faults.pop(0)
            else:
                self.fault = film.rule(self) if film.rule else None
        etag = f'"{self.version}"' if film.etag is None else film.etag
        etag = f'"mirror {self.version}"' if self.fault == "mirror" else etag
        self.fields = film.headers | {"Version": self.version}
        self.fields |= {"ETag": etag} if etag else {}
        holds = self.headers["If-Range"] in (None, etag, film.headers.get("Last-Modified"))
        if self.fault == "hang up":
            self.close_connection = True
        elif self.fault == "firewall":
            self.fields = {"ETag": '"page"', "Content-Type": "text/html"}
            self.answer(200, 0, 100)
        elif self.fault == "chunked 200":
            self.answer_chunked(200, 0, self.length)
        elif self.fault == "range as 200":
            self.answer(200, int(asked[1]), int(asked[2]) + 1)
        elif self.fault == "no length, stall":
            self.answer(200)
            self.wfile.write(bytes_of(self.name, self.version, 0, self.length // 2))
            self.rfile.read()
        elif isinstance(self.fault, int):
            self.answer(self.fault, 0, self.length if self.fault == 200 else 0)
        elif self.headers["If-None-Match"] == etag:
            self.answer(304)
        elif asked and (holds or self.fault in ("ignore If-Range", "no ETag")):
            self.answer_range(int(asked[1]), min(int(asked[2]) + 1, self.length))
        else:
            self.answer(200, 0, self.length)
        if self.fault == "break" and film.may_break:
            film.may_break.wait(PATIENCE_SECONDS)

    def answer_range(self, first, end):
        if self.fault == "short range":
            end = min(end, first + SHORT_BYTES)
        elif self.fault == "early start":
            first //= 2
        elif self.fault == "late start":
            first = (first + end) // 2
        elif self.fault == "no ETag":
            del self.fields["ETag"]
        self.fields["Content-Range"] = f"bytes {first}-{end - 1}/{self.length}"
        if self.fault in ("chunked", "short body", "whole file"):
            first, end = (0, self.length) if self.fault == "whole file" else (first, end)
            self.answer_chunked(206, first, end - (self.fault == "short body"))
        else:
            self.answer(206, first, end)

    def answer_chunked(self, status, first, end):
        body = bytes_of(self.name, self.version, first, end)
        self.fields["Transfer-Encoding"] = "chunked"
        self.answer(status)
        self.wfile.write(b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body))

    def answer(self, status, first=None, end=None):
        self.send_response(status)
        if first is not None:
            self.send_header("Content-Length", end - first)
        for name, value in self.fields.items():
            self.send_header(name, str(value))
        self.end_headers()
        if first is None:
            return
        if self.fault == "break":
            self.close_connection = True
            end = (first + end) // 2
        for part in parts_of(self.name, self.version, first, end):
            self.wfile.write(part)
            with self.server.lock:
                self.server.sent_bytes[status] += len(part)

    def log_message(self, *_):
        pass


class Films(Server):
    def __init__(self, lab):
        self.films = {}
        self.requests = []
        self.sent_bytes = collections.Counter()  # by status
        self.lock = threading.Lock()
        super().__init__(lab, Handler)

    def ranges(self, path):
        """Those asked for so far, in whole megabytes."""
        texts = (h["Range"] for p, h in self.requests if p == path and h["Range"])
        pairs = (map(int, re.findall(r"\d+", text)) for text in texts)
        return [(first // MEGABYTE, -(~last // MEGABYTE)) for first, last in pairs]


@dataclass
class View:
    status: int
    headers: http.client.HTTPMessage
    body: bytes
    whole: bool  # or else it broke off


def view(port, path, first=None, end=None, method="GET", **headers):
    if first is not None:
        headers["Range"] = f"bytes={first}-{end - 1}"
    client = http.client.HTTPConnection(HOST, port, timeout=PATIENCE_SECONDS)
    try:
        client.request(method, path, headers={"Host": "a", **headers})
        response = client.getresponse()
        return View(response.status, response.headers, response.read(), True)
    except http.client.IncompleteRead as error:
        return View(response.status, response.headers, error.partial, False)
    except ConnectionError:
        return View(None, {}, b"", False)
    finally:
        client.close()
