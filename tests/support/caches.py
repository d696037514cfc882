"""Varnish, nginx and Traffic Server as caches of one origin, driven alike.

    cache = TrafficServerCache(lab, origin.port, size_bytes, ram_bytes)
    lab.replay(cache.port, trace)
    cache.stop()
    cache.start()

A new cache is empty and running. stop() is a clean one, and start() brings the
cache back with the same port and files. Access logs are off, so that all that
a cache writes is for its store.
"""

import contextlib
import json
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

from lab import HOST, PATIENCE_SECONDS, LabError, free_port, program, request, wait_until
from support.nginx import Nginx

# For the keys of objects that were seen and not stored: the module's default
# ghost_memory, and as many keys as nginx fits in that.
HISTORY_BYTES = 16 << 20
HISTORY_KEYS = 128_000


def _family(pid):
    yield pid
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            for child in listing.read_text().split():
                yield from _family(int(child))


def _version(*command):
    words = [program(command[0]), *command[1:]]
    output = subprocess.check_output(words, stderr=subprocess.STDOUT, text=True)
    return re.search(r"\d+\.\d+\.\d+", output)[0]


class Cache:
    """Each kind has `port`, `version`, start() and stop(). Its processes are
    `pid` and those below it, and its `store` is one file unless it says otherwise."""

    def _total(self, file, fields):
        total = 0
        for pid in _family(self.pid):
            # A process that has ended leaves its count of writes to its parent.
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                text = Path(f"/proc/{pid}/{file}").read_text()
                total += sum(map(int, re.findall(rf"^(?:{fields}):\s*(\d+)", text, re.M)))
        return total

    def write_bytes(self):
        """The kernel's count of direct writes, and of clean pages made dirty."""
        return self._total("io", "write_bytes")

    def memory_bytes(self):
        """Resident memory, without the page cache."""
        return self._total("smaps_rollup", "Pss_Anon|Pss_Shmem") * 1024

    def disk_bytes(self):
        return self.store.stat().st_size

    def flush(self):
        """Cleans the store's pages, so that the next write to each is counted."""
        with open(self.store, "rb") as file:
            os.fdatasync(file.fileno())

    def prepare_for_speed(self):
        """Before a replay that is much faster than its trace."""

    def dropped_writes(self):
        """Objects that it meant to store, and did not because the disk was behind."""
        return 0


class VarnishCache(Cache):
    """Stock Varnish with file storage, or the module if the VCL says so."""

    # By default the LRU order is kept to two seconds, which are days of a fast
    # replay, and a body that needs over 50 evictions is cut off.
    PARAMETERS = {"lru_interval": 0, "nuke_limit": 10**6}

    def __init__(self, lab, origin_port, size_bytes, vcl=""):
        self.version = _version("varnishd", "-V")
        self.port = free_port()
        stores = {"flash": f"file,{size_bytes}"}
        self.varnish = lab.varnish(vcl, origin_port, stores, self.PARAMETERS, self.port)
        self.store = self.varnish.directory / "flash.bin"

    @property
    def pid(self):
        return self.varnish.child_pid()

    def start(self):
        self.varnish.start_child()

    def stop(self):
        self.varnish.cli("stop")


class NginxCache(Cache):
    """Stores an object at its second request."""

    # Only the cache manager enforces max_size, and with nothing to do it sleeps
    # for ten seconds. So it is given a second cache, of keys without files, from
    # which it may remove one key in each tick.
    MANAGER_SLEEP_SECONDS = 10
    TICK_SECONDS = 0.05
    TICKS = 12_000  # ten minutes

    def __init__(self, lab, origin_port, size_bytes):
        self.version = _version("nginx", "-v")
        home = Path(tempfile.mkdtemp(prefix="nginx", dir=lab.directory))
        home.chmod(0o755)
        self.store = home / "store"
        tick = f"manager_sleep={self.TICK_SECONDS * 1000:.0f}ms"
        self._nginx = Nginx(
            lab,
            """
            access_log off; keepalive_requests 1000000;
            proxy_http_version 1.1; proxy_set_header Connection "";
            proxy_cache_min_uses 2; proxy_cache_lock on;
            proxy_max_temp_file_size 0;  # or what is not cached is written too
            location / { proxy_cache store; proxy_pass http://origin; }
            location /tick { proxy_cache ticks; proxy_pass http://origin; }
            location = /ready { return 204; }
            """,
            f"""
            upstream origin {{ server {HOST}:{origin_port}; keepalive 64; }}
            proxy_cache_path {self.store} keys_zone=store:{HISTORY_BYTES}
                max_size={size_bytes} inactive=1y use_temp_path=off
                manager_files=10000 {tick};
            proxy_cache_path {home}/ticks keys_zone=ticks:4m inactive=1s
                manager_files=1 {tick};
            """,
            name=home.name,
        )
        self.port = self._nginx.port

    @property
    def pid(self):
        return self._nginx.process.pid

    def start(self):
        self._nginx.start()

    def stop(self):
        self._nginx.stop()

    def disk_bytes(self):
        total = 0
        for entry in os.scandir(self.store):
            with contextlib.suppress(FileNotFoundError):
                total += entry.stat().st_blocks * 512
        return total

    def flush(self):
        """It writes each file once, so every page is counted as it is."""

    def prepare_for_speed(self):
        awake = time.monotonic() + self.MANAGER_SLEEP_SECONDS
        for number in range(self.TICKS):
            request(self.port, f"/tick?{number}")
        time.sleep(max(0, awake - time.monotonic()))


class TrafficServerCache(Cache):
    """With `promote`, its cache_promote plugin stores at the second request."""

    SMALLEST_BYTES = 128 << 20

    # All else is at its built-in default.
    RECORDS = {
        "admin.user_id": "#-1",  # stay the caller
        "crash_log_helper": "NULL",
        "dns.resolv_conf": "NULL",
        "log.logging_enabled": 0,
        "raw_stat_sync_interval_ms": 500,  # or counter() is five seconds behind
        "http.wait_for_cache": 2,
        # Half the default, so that small objects cannot fill the directory.
        "cache.min_average_object_size": 4000,
        # Requests for one object share a fetch, as in Varnish.
        "http.background_fill_active_timeout": 0,
        "http.background_fill_completed_threshold": 0.0,
        "http.cache.max_open_read_retries": 10,
        "http.cache.max_open_write_retries": 10,
        "http.cache.open_write_fail_action": 5,
    }
    TYPES = {str: "STRING", int: "INT", float: "FLOAT"}
    PROMOTE = (
        "@plugin=cache_promote.so @pparam=--policy=lru @pparam=--hits=2 "
        f"@pparam=--buckets={HISTORY_KEYS}"
    )

    def __init__(self, lab, origin_port, size_bytes, ram_bytes, promote=False):
        self.version = _version("traffic_server", "-V")
        self.port = free_port()
        self._lab = lab
        self._home = home = Path(tempfile.mkdtemp(prefix="trafficserver", dir=lab.directory))
        self.store = home / "cache.db"

        records = self.RECORDS | {
            "http.server_ports": f"{self.port}:ip-in={HOST}",
            "cache.ram_cache.size": ram_bytes,
        }
        installed = json.loads(
            subprocess.check_output([program("traffic_layout"), "info", "--json"])
        )
        layout = {
            "prefix": home,
            "bindir": installed["BINDIR"],
            "libexecdir": installed["PLUGINDIR"],
        } | dict.fromkeys(
            ("sysconfdir", "datadir", "localstatedir", "runtimedir", "logdir", "cachedir"), home
        )
        files = {
            "runroot.yaml": "\n".join(f"{name}: {path}" for name, path in layout.items()),
            "records.config": "\n".join(
                f"CONFIG proxy.config.{name} {self.TYPES[type(value)]} {value}"
                for name, value in records.items()
            ),
            "storage.config": f"{home} {size_bytes}",
            "remap.config": f"map / http://{HOST}:{origin_port}/ {self.PROMOTE if promote else ''}",
            "plugin.config": "stats_over_http.so",
            "ip_allow.yaml": f"ip_allow: [{{apply: in, ip_addrs: {HOST}, action: allow}}]",
        }
        for name, text in files.items():
            (home / name).write_text(text + "\n")
        self.start()

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        with open(self._home / "output.log", "ab") as log:
            self._process = self._lab.spawn(
                [program("traffic_manager"), "--nosyslog", f"--run-root={self._home}"],
                stdout=log,
                stderr=log,
                cwd=self._home,
            )
        wait_until(self._answers, "Traffic Server listens")

    def _answers(self):
        if self._process.poll() is not None:
            logs = "".join(log.read_text() for log in self._home.glob("*.log"))
            raise LabError(f"traffic_manager has exited:\n{logs}")
        with contextlib.suppress(ConnectionError):
            return request(self.port, "/_stats")

    def stop(self):
        """SIGTERM alone would lose all that came after the last directory sync."""
        words = [program("traffic_ctl"), "server", "stop", f"--run-root={self._home}"]
        subprocess.run(words, check=True, capture_output=True)
        wait_until(lambda: list(_family(self.pid)) == [self.pid], "traffic_server has ended")
        self._process.terminate()
        self._process.wait(PATIENCE_SECONDS)

    def counter(self, name):
        counters = json.loads(request(self.port, "/_stats").body)["global"]
        return int(counters[f"proxy.process.{name}"])

    def dropped_writes(self):
        return self.counter("cache.write.backlog.failure")
