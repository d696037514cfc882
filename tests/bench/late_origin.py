"""An origin whose bodies trail their headers, as a distant one's do.

    late_origin.py BODY_BYTES [--chunked] [--gzipped]

It prints its port.
"""

import gzip
import socketserver
import sys
import time

from lab import HOST

# Long enough for Varnish to have sent the headers on.
LAG_SECONDS = 0.0005


class Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        body, encoding = bytes(int(sys.argv[1])), b""
        if "--gzipped" in sys.argv:
            # Uncompressed, so that Varnish's check of it hides the least.
            body = gzip.compress(body, compresslevel=0)
            encoding = b"Content-Encoding: gzip\r\n"
        framing = b"Content-Length: %d" % len(body)
        if "--chunked" in sys.argv:
            framing = b"Transfer-Encoding: chunked"
            body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        headers = b"HTTP/1.1 200 OK\r\n%s%s\r\n\r\n" % (encoding, framing)
        for line in self.rfile:
            if line == b"\r\n":
                self.wfile.write(headers)
                time.sleep(LAG_SECONDS)
                self.wfile.write(body)


class Server(socketserver.ThreadingTCPServer):
    request_queue_size = 64


if __name__ == "__main__":
    with Server((HOST, 0), Handler) as server:
        print(server.server_address[1], flush=True)
        server.serve_forever()
