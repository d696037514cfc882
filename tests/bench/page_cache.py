"""What the module's care of the page cache saves in reads from the drive.

That shows only when memory is short. So this runs inside User-Mode Linux (the
Debian package user-mode-linux): a real kernel with little memory, as an
ordinary process. It is slow, which does not change a count of bytes.
"""

import os
import shlex
import subprocess
import sys
import typing
from pathlib import Path

from lab import ADMIT, SHARED, Lab, admit_vcl, drive

MEMORY_MB = 128
STORE_BYTES = 250 << 20
REQUESTS = 3000
GENERATE = f"--requests {REQUESTS} --median-size 64KB --max-size 512KB"

# For the shared traces, whose own objects would take too long here.
BODY_BYTES = 100_000

# The name, and the flags for admit generate or a trace in ../shared.
TRAFFIC = {
    "generated": "",
    "many one-hits": "--one-hit 0.5 --objects 200",
    "bu_proxy_1995": SHARED / "traces/bu_proxy_1995.tr.zst",
    "cran_week1": SHARED / "traces/cran_week1.tr.zst",
}

INIT = """#!/bin/sh
export PATH={path} PYTHONPATH={python_path} PYTHONDONTWRITEBYTECODE=1
export ADMIT_BUILDDIR={build} ADMIT_SHARED={shared}
export ADMIT_LAB_DIR={mount} TMPDIR={mount}
mount -t proc proc /proc
mount /dev/ubda {mount} && chmod 1777 {mount}
ip link set lo up
{python} -u {script} --inside {names} 2>&1 | sed -u 's/^/> /'
echo o >/proc/sysrq-trigger
sleep 60
"""


class Reads(typing.NamedTuple):
    from_drive: float  # of the bytes served from the cache
    ahead: float  # of the bytes from the drive
    looked: float  # of the hits


def measure(trace, page_cache):
    # Everything is admitted, so both runs have the same hits.
    settings = drive(
        size=STORE_BYTES,
        rate="1GB",
        max_rate="10GB",
        policy="pannier",
        ghost_memory="1MB",
        page_cache=page_cache,
    )
    with Lab() as lab:
        origin = lab.origin(trace)
        cache = lab.varnish(
            admit_vcl(settings),
            origin.port,
            {"flash": f"file,{STORE_BYTES}"},
            {"thread_pool_min": 10, "vsl_space": "1M"},
        )
        report = lab.replay(cache.port, "--quiet", "--connections", 1, trace)
        assert report["broken"] == 0, report
        hit_bytes = report["byte_hit_ratio"] * report["body_bytes"]
        counters = cache.counters()
        return Reads(
            cache.read_bytes() / hit_bytes,
            counters["ADMIT.flash.read_ahead_bytes"] / cache.read_bytes(),
            counters["ADMIT.flash.read_ahead_looks"]
            / counters["ADMIT.flash.flash_hits"],
        )


def inside(traces):
    print(
        f"{'Hit bytes read from the drive':30}{'off':>7}{'on':>7}{'on/off':>8}"
        f"{'off: read ahead':>17}{'looks a hit':>13}"
    )
    for trace in traces:
        off, on = (measure(trace, switch) for switch in (False, True))
        print(
            f"{Path(trace).name:30}{off.from_drive:7.1%}{on.from_drive:7.1%}"
            f"{on.from_drive / off.from_drive:8.2f}"
            f"{off.ahead:17.0%}{off.looked:13.2f}"
        )
    print("Done.")


def make_trace(path, source):
    if isinstance(source, str):
        flags = f"{GENERATE} {source}".split()
        subprocess.run([ADMIT, "generate", *flags, "-o", path], check=True)
    elif source.exists():
        command = f"zstdcat {shlex.quote(str(source))} | head -n {REQUESTS}"
        lines = subprocess.check_output(command, shell=True, text=True)
        rows = (line.split()[:2] for line in lines.splitlines())
        path.write_text("".join(f"{t} {key} {BODY_BYTES}\n" for t, key in rows))
    else:
        print(f"skipped: {source} is absent")
    return path


def outside(names):
    with Lab() as lab:
        home = lab.directory
        traces = [make_trace(home / name, TRAFFIC[name]) for name in names]
        (home / "mount").mkdir()
        with open(home / "disk", "wb") as disk:
            disk.truncate(2 * STORE_BYTES)
        subprocess.run(["/sbin/mkfs.ext4", "-q", home / "disk"], check=True)
        values = {
            "path": f"{os.environ['PATH']}:/usr/sbin",
            "python_path": os.pathsep.join(sys.path),
            "build": ADMIT.parent,
            "shared": SHARED,
            "mount": home / "mount",
            "python": sys.executable,
            "script": Path(__file__).resolve(),
        }
        (home / "init").write_text(
            INIT.format(
                names=shlex.join(str(t) for t in traces if t.exists()),
                **{key: shlex.quote(str(value)) for key, value in values.items()},
            )
        )
        (home / "init").chmod(0o755)
        kernel = lab.spawn(
            ["linux.uml", f"mem={MEMORY_MB}M", "root=/dev/root", "ro", "quiet"]
            + ["rootfstype=hostfs", f"ubd0={home}/disk", f"init={home}/init"]
            + ["con=null", "con0=null,fd:1", f"uml_dir={home}"],
            stdout=subprocess.PIPE,
        )
        finished = False
        for line in kernel.stdout:
            if line.startswith(b"> Done."):
                finished = True
            elif line.startswith(b"> "):
                print(line[2:].decode().rstrip(), flush=True)
        return 0 if finished else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--inside"]:
        inside(sys.argv[2:])
    else:
        sys.exit(outside(sys.argv[1:] or list(TRAFFIC)))
