"""Clients that take a body at their own pace."""

import http.client
import socket
import struct
import zlib

from lab import HOST, PATIENCE_SECONDS

# Or the kernel would take megabytes off Varnish's hands.
SMALL_WINDOW_BYTES = 16 << 10


def connect(lab, port, window_bytes=None):
    client = lab.enter_context(socket.socket())
    if window_bytes:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, window_bytes)
    client.settimeout(PATIENCE_SECONDS)
    client.connect((HOST, port))
    return client


class Download:
    """Asks at once, and reads only when told to."""

    def __init__(self, lab, port, path, window_bytes=SMALL_WINDOW_BYTES, **headers):
        self.client = client = connect(lab, port, window_bytes)
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        client.sendall(f"GET {path} HTTP/1.1\r\nHost: a\r\n{lines}\r\n".encode())
        self.response = http.client.HTTPResponse(client)
        lab.callback(self.response.close)
        self.length = self.checksum = 0

    def read(self, most_bytes):
        """False at the end."""
        self.response.begin()
        try:
            part = self.response.read(most_bytes)
        except http.client.IncompleteRead:
            return False
        self.length += len(part)
        self.checksum = zlib.crc32(part, self.checksum)
        return bool(part)

    def leave(self):
        self.response.close()
        self.client.close()

    def finish(self):
        """Returns the status, and the body's length and CRC."""
        while self.read(1 << 20):
            pass
        return self.response.status, self.length, self.checksum


def whole(body):
    """What finish() returns for this body."""
    return 200, len(body), zlib.crc32(body)


class Http2Downloads:
    """Streams on one connection, stalled by flow control until finish()."""

    DATA, HEADERS, RESET, SETTINGS, GOAWAY, WINDOW_UPDATE = 0, 1, 3, 4, 7, 8
    END_STREAM, ACK, END_HEADERS = 1, 1, 4

    def __init__(self, lab, port, paths):
        self.client = connect(lab, port)
        self.frames = lab.enter_context(self.client.makefile("rb"))
        self.client.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        self.send(self.SETTINGS, 0, 0, b"")
        self.streams = range(1, 2 * len(paths), 2)
        for stream, path in zip(self.streams, paths):
            # GET, http, an authority of "a" and the path, by RFC 7541.
            block = b"\x82\x86\x01\x01a\x04%c%s" % (len(path), path.encode())
            self.send(self.HEADERS, self.END_STREAM | self.END_HEADERS, stream, block)
        self.send(self.SETTINGS, self.ACK, 0, b"")

    def send(self, kind, flags, stream, payload):
        head = struct.pack(">IBI", len(payload) << 8 | kind, flags, stream)
        self.client.sendall(head + payload)

    def finish(self):
        """Returns each body's length and CRC."""
        for stream in (0, *self.streams):
            self.send(self.WINDOW_UPDATE, 0, stream, struct.pack(">I", 1 << 30))
        bodies = dict.fromkeys(self.streams, (0, 0))
        open_streams = set(self.streams)
        while open_streams:
            word, flags, stream = struct.unpack(">IBI", self.frames.read(9))
            kind, payload = word & 255, self.frames.read(word >> 8)
            assert kind not in (self.RESET, self.GOAWAY), (kind, stream, payload)
            if kind == self.DATA:
                length, checksum = bodies[stream]
                bodies[stream] = length + len(payload), zlib.crc32(payload, checksum)
                if flags & self.END_STREAM:
                    open_streams.remove(stream)
        return list(bodies.values())
