"""Whether admit top keeps up with a Varnish under wrk, and what it takes."""

import json
import os
import signal
import subprocess

from lab import ADMIT, HOST, Lab, admit_vcl, drive

SECONDS = 20

# Every other request is a miss, and a group of its own.
SCRIPT = """
    count = 0
    function request()
        count = count + 1
        return wrk.format("GET", "/" .. count % 2 * count .. "/object")
    end
"""
VCL = 'sub vcl_backend_fetch { set bereq.url = "/1"; }'


def main() -> None:
    with Lab() as lab:
        trace, script = lab.directory / "trace", lab.directory / "script.lua"
        trace.write_text("0 1 1000\n")
        script.write_text(SCRIPT)
        cache = lab.varnish(
            admit_vcl(drive(rate="1MB", buffer="32MB")) + VCL,
            lab.origin(trace).port,
            {"flash": "file,64M"},
            {"vsl_space": "80M"},
        )
        top = lab.spawn(
            [ADMIT, "top", "-n", cache.workdir, "--json"], stdout=subprocess.PIPE
        )
        url = f"http://{HOST}:{cache.port}"
        subprocess.check_output(["wrk", "-t1", f"-d{SECONDS}", "-s", script, url])
        top.send_signal(signal.SIGINT)
        assert top.stdout is not None
        report = json.load(top.stdout)
        usage = os.wait4(top.pid, 0)[2]
        cpu_seconds = usage.ru_utime + usage.ru_stime
        print(
            f"{cache.counter('MAIN.client_req') / SECONDS:.0f} requests and "
            f"{report['records'] / SECONDS:.0f} records a second, "
            f"{report['overruns']} overruns\n"
            f"{report['records'] / cpu_seconds:.0f} records a second of CPU, "
            f"{cpu_seconds / cache.cpu_seconds():.1%} of Varnish's CPU\n"
            f"{usage.ru_maxrss >> 10} MB resident, with Varnish's log of 80 MB"
        )


if __name__ == "__main__":
    main()
