"""A real nginx on loopback, as an origin that serves a folder or as a cache."""

import contextlib
import re
from pathlib import Path

from lab import HOST, PATIENCE_SECONDS, free_port, program, request, wait_until

TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Nginx:
    def __init__(self, lab, directives="", cache="", name="nginx"):
        """With a `cache` directive it has a master, to run the cache's manager."""
        self._lab = lab
        self._home = home = lab.directory / name
        self.root = home / "root"
        self.root.mkdir(parents=True)
        self.log = home / "access.log"
        self.port = free_port()
        paths = "".join(f"{kind}_temp_path {home}/{kind};" for kind in TEMPORARY)
        (home / "nginx.conf").write_text(
            f"""
            daemon off; master_process {"on" if cache else "off"}; pid {home}/pid;
            events {{ worker_connections 2048; }}
            http {{
                {paths} {cache}
                log_format short '$body_bytes_sent $status $request_uri';
                access_log {self.log} short;
                types {{ text/html html; text/css css; }}
                default_type application/octet-stream;
                sendfile on;
                server {{
                    listen {HOST}:{self.port};
                    root {self.root};
                    {directives}
                }}
            }}
            """
        )
        self.start()

    def start(self):
        """Also after stop(), with the same port and files."""
        home = self._home
        self.process = self._lab.spawn(
            [program("nginx"), "-e", home / "error.log", "-c", home / "nginx.conf"]
        )
        wait_until(self._answers, "nginx listens")

    def _answers(self):
        with contextlib.suppress(ConnectionRefusedError):
            return request(self.port, "/ready")

    def answers(self):
        """The status and the path of each request so far."""
        lines = self.log.read_text().splitlines()
        return [line.split(" ", 1)[1] for line in lines if not line.endswith("/ready")]

    def sent_bytes(self):
        """Of bodies, also those that the client did not take."""
        return sum(int(line.split()[0]) for line in self.log.read_text().splitlines())

    def write_bytes(self):
        """The kernel's count for the master's children."""
        task = Path(f"/proc/{self.process.pid}/task/{self.process.pid}")
        counts = (Path(f"/proc/{pid}/io") for pid in (task / "children").read_text().split())
        return sum(int(re.search(r"\nwrite_bytes: (\d+)", c.read_text())[1]) for c in counts)

    def stop(self):
        """A master that was killed would leave its children running."""
        self.process.terminate()
        self.process.wait(PATIENCE_SECONDS)
