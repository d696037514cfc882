"""A flood of small URLs beside clients that read large bodies slowly."""

import random
import time

from lab import HOST
from support.downloads import Download
from support.nginx import Nginx
from support.rig import repeating, write_trace

BODY = random.Random(1).randbytes(8_000_000)


class FloodAndDownloads:
    """Starts both origins. `routes` is the VCL that leads to them."""

    def __init__(self, lab, flood_urls, flood_body_bytes, directives=""):
        self.lab = lab
        # So many slow clients fill the host's tcp_mem. The kernel would then drop
        # a TCP origin's segments, and send them again up to minutes later.
        path = lab.directory / "origin.sock"
        self.origin = Nginx(lab, f"listen unix:{path}; {directives}")
        (self.origin.root / "big").write_bytes(BODY)
        rows = [(key, key, flood_body_bytes) for key in range(flood_urls)]
        self.trace = write_trace(lab.directory / "flood", rows)
        self.routes = f"""
            backend flood {{ .host = "{HOST}"; .port = "{lab.origin(self.trace).port}"; }}
            backend big {{ .path = "{path}"; }}
            sub vcl_recv {{
                set req.backend_hint = flood;
                if (req.url ~ "^/big") {{ set req.backend_hint = big; }}
            }}
        """
        self.heap_bytes = []

    def sampling_heap(self, cache):
        return repeating(lambda: time.sleep(0.02) or self.heap_bytes.append(cache.heap_bytes()))

    def run(self, cache, slow_clients):
        """Returns the flood's report, and the downloads, which are not finished."""
        downloads = [Download(self.lab, cache.port, f"/big?{n}") for n in range(slow_clients)]
        flood = self.lab.start_replay(cache.port, "--quiet", "--verify", self.trace)
        while flood.running():
            for download in downloads:
                download.read(2_000)
            time.sleep(0.2)
        return flood.report(), downloads
