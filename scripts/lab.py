"""Origins and varnishd on loopback, for the demo, the tests and benchmarks.

    with Lab() as lab:
        origin = lab.origin(trace)
        cache = lab.varnish(
            admit_vcl(drive(size="64MB", rate="1MB")),
            origin.port,
            stores={"flash": "file,64M"},
        )
        report = lab.replay(cache.port, trace)
        written = cache.counter("ADMIT.flash.written_bytes")

Leaving the block ends every process and removes every file. It raises if a
child panicked or a sanitizer spoke.

ADMIT_BUILDDIR names the build. ADMIT_PRELOAD, if set, is preloaded into
varnishd alone, and ADMIT_VCL_CC compiles its VCL. ADMIT_LAB_DIR replaces
/var/tmp as the home of the stores, which must be on a disk for the kernel to
count writes.
"""

import contextlib
import grp
import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("ADMIT_BUILDDIR", SOURCE / "build"))
SHARED = Path(os.environ.get("ADMIT_SHARED", SOURCE.parent / "shared"))
ADMIT = BUILD / "admit"
HOST = "127.0.0.1"

# Long enough for a sanitized build on a busy machine.
PATIENCE_SECONDS = 60

# The C compiler that varnishd runs never frees its memory, and each thread
# that ends would unmap the one signal stack that varnishd's threads share.
ASAN_OPTIONS = "detect_leaks=0:use_sigaltstack=0"

CRASH = re.compile(r"Panic at|Assert error|ERROR: \w+Sanitizer|runtime error:")

BYTES_SETTINGS = (
    "size capacity rate max_rate ghost_memory buffer object_memory slice slice_above"
).split()

Argument = str | float | Path


class LabError(Exception):
    pass


def drive(storage: str = "flash", **settings: str | float) -> str:
    """An admit.drive() line whose ledger is the instance's own.

    A string is VCL as it stands; a number is in bytes or seconds.
    """

    def literal(name: str, value: str | float) -> str:
        if isinstance(value, str):
            return value
        if isinstance(value, bool):
            return str(value).lower()
        if name in BYTES_SETTINGS:
            return f"{value:.0f}B"
        if name in ("interval", "burst", "lifetime"):
            return f"{value * 1000:.3f}ms"
        return str(value)

    settings.setdefault("state", f'"${{dir}}/{storage}.ledger"')
    arguments = (f"{k} = {literal(k, v)}" for k, v in settings.items())
    return f"admit.drive(storage.{storage}, {', '.join(arguments)});"


def admit_vcl(*init: str, hooks: bool = True, before: str = "") -> str:
    """VCL with these lines in vcl_init: every hook, or admit.admit() alone.

    The subroutines in `before` run ahead of the module's.
    """
    wiring = (
        'include "admit/admit.vcl";'
        if hooks
        else "sub vcl_backend_response { admit.admit(); }"
    )
    lines = "\n".join(init)
    return f"import admit;\n{before}\n{wiring}\nsub vcl_init {{\n{lines}\n}}\n"


def free_port() -> int:
    """For a listener that the VCL must name. Others should take port 0."""
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise LabError(f"gave up waiting until {what}")
        time.sleep(0.02)


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def hit(self) -> bool:
        """On a hit, Varnish names the fetch as well as the request."""
        return len(self.headers.get_all("X-Varnish", [""])[-1].split()) == 2


def request(
    port: int,
    path: str,
    headers: Mapping[str, str] | None = None,
    method: str = "GET",
) -> Response:
    client = http.client.HTTPConnection(HOST, port, timeout=PATIENCE_SECONDS)
    with contextlib.closing(client):
        client.request(method, path, headers=dict(headers or {}))
        response = client.getresponse()
        return Response(response.status, response.headers, response.read())


def program(name: str) -> str:
    # Debian keeps varnishd off an ordinary user's PATH.
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        raise LabError(f"{name} is not installed")
    return path


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Holds back Ctrl-C while it would leave something behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda got, _: held.append(got))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def _end(process: subprocess.Popen[bytes]) -> None:
    """Ends a process that leads a session, and all that it started."""
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    for pipe in (process.stdin, process.stdout):
        if pipe is not None:
            with contextlib.suppress(BrokenPipeError):
                pipe.close()


@dataclass
class Origin:
    process: subprocess.Popen[bytes]
    port: int

    def stats(self) -> dict[str, int]:
        return dict(json.loads(request(self.port, "/stats").body))

    def stop(self) -> None:
        _end(self.process)


class Varnish:
    """One varnishd, driven through its standard input.

    It exits when that closes, so it cannot outlive even a killed script.
    """

    def __init__(self, directory: Path, workdir: Path, preamble: str) -> None:
        self.directory = directory  # ${dir} in VCL; the child may write here
        self.workdir = workdir  # for -n
        self.port = 0
        self._preamble = preamble
        self._process: subprocess.Popen[bytes] | None = None
        self._cli_lock = threading.Lock()
        self._loads = 0

    def launch(
        self,
        lab: "Lab",
        arguments: Sequence[str],
        before_exec: Callable[[], None] | None = None,
    ) -> None:
        environment = dict(os.environ)
        if preload := environment.get("ADMIT_PRELOAD"):
            environment["LD_PRELOAD"] = preload
            environment.setdefault("ASAN_OPTIONS", ASAN_OPTIONS)
        with open(self.directory / "log", "ab") as log:
            self._process = lab.spawn(
                [program("varnishd"), "-d", "-n", self.workdir, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                preexec_fn=before_exec,
            )
        self._read_answer()

    def _read_answer(self) -> tuple[int, str]:
        assert self._process is not None and self._process.stdout is not None
        while line := self._process.stdout.readline():
            if head := re.fullmatch(rb"(\d{3}) (\d+) *\n", line):
                text = self._process.stdout.read(int(head[2]) + 1)
                return int(head[1]), text.decode(errors="replace")
        raise LabError(f"varnishd has exited:\n{self.log()}")

    def cli(self, command: str) -> str:
        assert self._process is not None and self._process.stdin is not None
        with self._cli_lock:
            with contextlib.suppress(BrokenPipeError):
                self._process.stdin.write(f"{command}\n".encode())
                self._process.stdin.flush()
            status, text = self._read_answer()
        if status != 200:
            raise LabError(f"{command}: {status} {text}\n{self.log()}")
        return text

    def load_vcl(self, vcl: str) -> str:
        """Returns its name."""
        self._loads += 1
        name = f"vcl{self._loads}"
        path = self.directory / f"{name}.vcl"
        text = self._preamble + vcl
        path.write_text(text.replace("${dir}", str(self.directory)))
        path.chmod(0o644)
        self.cli(f'vcl.load {name} "{path}"')
        return name

    def use_vcl(self, vcl: str) -> str:
        """Loads and uses a VCL, and returns its name."""
        name = self.load_vcl(vcl)
        self.cli(f"vcl.use {name}")
        return name

    def start_child(self) -> None:
        self.cli("start")
        first_listener = self.cli("debug.listen_address").splitlines()[0]
        self.port = int(first_listener.split()[-1])

    def get(
        self, path: str, headers: Mapping[str, str] | None = None
    ) -> Response:
        return request(self.port, path, headers)

    def counters(self) -> dict[str, int]:
        output = subprocess.check_output(
            [program("varnishstat"), "-n", str(self.workdir), "-1"], text=True
        )
        rows = (line.split() for line in output.splitlines())
        return {row[0]: int(row[1]) for row in rows}

    def counter(self, name: str) -> int:
        return self.counters()[name]

    def log(self) -> str:
        """What the manager and the child have printed."""
        return (self.directory / "log").read_text(errors="replace")

    def child_pid(self) -> int:
        return int(re.findall(r"Child \((\d+)\) Started", self.log())[-1])

    def child_threads(self) -> list[int]:
        return [int(name) for name in os.listdir(f"/proc/{self.child_pid()}/task")]

    def _child_field(self, file: str, name: str) -> int:
        text = Path(f"/proc/{self.child_pid()}/{file}").read_text()
        return int(re.findall(rf"^{name}:\s*(\d+)", text, re.MULTILINE)[0])

    def write_bytes(self) -> int:
        """The kernel's count. It misses a page rewritten while still dirty."""
        return self._child_field("io", "write_bytes")

    def read_bytes(self) -> int:
        return self._child_field("io", "read_bytes")

    def heap_bytes(self) -> int:
        """The child's resident memory, without mapped files."""
        return self._child_field("status", "RssAnon") * 1024

    def cpu_seconds(self) -> float:
        # The clock that clock_getcpuclockid(3) gives for a process.
        return time.clock_gettime(~self.child_pid() << 3 | 2)

    def stop(self) -> None:
        """A clean shutdown. Raises if the child has ever crashed."""
        process, self._process = self._process, None
        if process is None:
            return
        assert process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(PATIENCE_SECONDS)
        _end(process)
        if CRASH.search(self.log()):
            raise LabError(f"varnishd crashed:\n{self.log()}")


class Lab(contextlib.ExitStack):
    def __init__(self) -> None:
        super().__init__()
        if threading.current_thread() is threading.main_thread():
            # So that these unwind the block as Ctrl-C does.
            for number in (signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, signal.default_int_handler)
        self.directory = self._make_directory(
            os.environ.get("ADMIT_LAB_DIR", "/var/tmp")
        )
        self._workdirs: Path | None = None
        self._instances = 0

    def __exit__(self, *details: Any) -> bool:
        with _undisturbed():
            return bool(super().__exit__(*details))

    def _make_directory(self, parent: str) -> Path:
        with _undisturbed():
            path = Path(tempfile.mkdtemp(prefix="admit-lab-", dir=parent))
            self.callback(shutil.rmtree, path)
        path.chmod(0o755)
        return path

    def _prepare_for_varnish(self) -> Path:
        # Jailed, varnishd may not be able to read the checkout.
        vcl = self.directory / "vcl" / "admit"
        vcl.mkdir(parents=True)
        copies = [shutil.copy(f, vcl) for f in SOURCE.glob("vcl/*.vcl")]
        for module in BUILD.glob(".libs/libvmod_admit.so"):
            copies.append(shutil.copy(module, self.directory))
        for path in (vcl.parent, vcl, *copies):
            os.chmod(path, 0o755)

        # On a disk, the shared memory log would count as writes.
        with contextlib.suppress(OSError):
            if not os.statvfs("/dev/shm").f_flag & os.ST_NOEXEC:
                return self._make_directory("/dev/shm")
        return self.directory

    def spawn(
        self, command: Sequence[Argument], **options: Any
    ) -> subprocess.Popen[bytes]:
        """Starts a process that ends with the lab, and that Ctrl-C spares."""
        options.setdefault("stdin", subprocess.DEVNULL)
        words = [str(word) for word in command]
        with _undisturbed():
            process = subprocess.Popen(words, start_new_session=True, **options)
            self.callback(_end, process)
        return process

    def origin(self, *arguments: Argument) -> Origin:
        """Runs `admit origin` with these arguments."""
        process = self.spawn(
            [ADMIT, "origin", "--quiet", "--listen", f"{HOST}:0", *arguments],
            stdout=subprocess.PIPE,
        )
        assert process.stdout is not None
        address = re.search(rb":(\d+)/", process.stdout.readline())
        if address is None:
            raise LabError("admit origin did not start")
        return Origin(process, int(address[1]))

    def varnish(
        self,
        vcl: str,
        backend_port: int | None = None,
        stores: Mapping[str, str] | None = None,
        parameters: Mapping[str, str | float] | None = None,
        port: int = 0,
        arguments: Sequence[str] = (),
        before_exec: Callable[[], None] | None = None,
        before_vcl: Callable[[Varnish], None] | None = None,
    ) -> Varnish:
        """Starts varnishd. The VCL needs no version line.

        With backend_port it needs no backend either. A store is "file,SIZE"
        or "malloc,SIZE". `arguments` go to varnishd, and `before_exec` runs
        in its process. `before_vcl` may load what the VCL needs, such as labels.
        """
        if self._workdirs is None:
            self._workdirs = self._prepare_for_varnish()
        self._instances += 1
        directory = self.directory / f"varnish{self._instances}"
        directory.mkdir()
        with contextlib.suppress(KeyError, PermissionError):
            os.chown(directory, -1, grp.getgrnam("varnish").gr_gid)
        directory.chmod(0o775)

        preamble = "vcl 4.1;\n"
        if backend_port is not None:
            preamble += (
                f'backend origin {{ .host = "{HOST}"; '
                f'.port = "{backend_port}"; }}\n'
            )
        cache = Varnish(
            directory, self._workdirs / f"work{self._instances}", preamble
        )

        words = ["-a", f"{HOST}:{port}", "-T", f"{HOST}:0", *arguments]
        for name, store in (stores or {}).items():
            store = store.replace("file,", f"file,{directory}/{name}.bin,")
            words += ["-s", f"{name}={store}"]
        for name, value in (_parameters() | dict(parameters or {})).items():
            words += ["-p", f"{name}={value}"]
        cache.launch(self, words, before_exec)
        self.callback(cache.stop)

        for name, first in (
            ("vmod_path", self.directory),
            ("vcl_path", self.directory / "vcl"),
        ):
            shown = cache.cli(f"param.show {name}")
            usual = re.findall(r"Value is: (\S+)", shown)[0]
            cache.cli(f'param.set {name} "{first}:{usual}"')
        if before_vcl is not None:
            before_vcl(cache)
        cache.use_vcl(vcl)
        cache.start_child()
        return cache

    def start_replay(self, port: int, *arguments: Argument) -> "Replay":
        """Runs `admit replay` with these arguments, in the background."""
        process = self.spawn(
            [ADMIT, "replay", "--json", "--url", f"{HOST}:{port}", *arguments],
            stdout=subprocess.PIPE,
        )
        return Replay(process)

    def replay(self, port: int, *arguments: Argument) -> dict[str, Any]:
        return self.start_replay(port, *arguments).report()


@dataclass
class Replay:
    process: subprocess.Popen[bytes]

    def running(self) -> bool:
        return self.process.poll() is None

    def interrupt(self) -> None:
        self.process.send_signal(signal.SIGINT)

    def report(self) -> dict[str, Any]:
        """Waits for the end. Broken responses are the caller's to judge."""
        output = self.process.communicate()[0]
        if not output:
            raise LabError("admit replay failed")
        return dict(json.loads(output))


def _parameters() -> dict[str, str | float]:
    parameters: dict[str, str | float] = {
        "vsl_space": "4M",
        "debug": "+vclrel",  # or an idle worker keeps Varnish 9 from stopping
        "cli_timeout": PATIENCE_SECONDS,
        "default_ttl": 86400,
    }
    if os.environ.get("ADMIT_PRELOAD"):
        parameters["thread_pool_stack"] = "512k"
    if compiler := os.environ.get("ADMIT_VCL_CC"):
        parameters["cc_command"] = f"exec env -u LD_PRELOAD {compiler}"
    return parameters
