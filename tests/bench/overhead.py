"""CPU time a request under wrk: the module against stock Varnish.

Both run at the same moment on the same core, so that whatever disturbs one
disturbs the other. Each pair is started afresh several times, since a
process's memory layout alone moves its speed by a percent or two. So the
rounds of one start are not independent, and count as one sample.
"""

import argparse
import os
import re
import statistics
import subprocess

from bench.paired import pin_caches, pin_clients, summarize
from lab import HOST, Lab, admit_vcl, drive

STORE_BYTES = 16 << 20
HOT_URLS = 200

# Into a full store, the default policy admits one-hit URLs only in a dry run.
RICH = {"size": STORE_BYTES, "rate": "10GB", "max_rate": "10GB"}
PLENTY = drive(**RICH)
DRY_RUN = drive(**RICH, dry_run=True)
PANNIER = drive(**RICH, policy="pannier")
NOTHING = drive(size=STORE_BYTES, rate="1B", burst=1, interval=1)

# What a user would write to deliver an object and not keep it.
HIT_FOR_MISS = """
    sub vcl_backend_response {
        set beresp.uncacheable = true;
        set beresp.ttl = 2s;
        set beresp.grace = 0s;
    }
"""

SCRIPT = """
    count = 0
    function init(args)
        prefix, urls = "GET /1?" .. args[1] .. "-", tonumber(args[2])
    end
    function request()
        count = count + 1
        return prefix .. count % urls .. " HTTP/1.1\\r\\nHost: a\\r\\n\\r\\n"
    end
"""

ADMITTED, REJECTED = "ADMIT.flash.admitted", "ADMIT.flash.rejected"

# The name, stock VCL, the module's, and the counter that every request raises.
CASES = (
    ("control", "", "", "MAIN.cache_hit"),
    ("hit/admit", "", admit_vcl(PLENTY, hooks=False), "MAIN.cache_hit"),
    ("hit/include", "", admit_vcl(PLENTY), "MAIN.cache_hit"),
    ("admitted/admit", "", admit_vcl(DRY_RUN, hooks=False), ADMITTED),
    ("admitted/include", "", admit_vcl(DRY_RUN), ADMITTED),
    ("pannier/admit", "", admit_vcl(PANNIER, hooks=False), ADMITTED),
    ("pannier/include", "", admit_vcl(PANNIER), ADMITTED),
    ("rejected/admit", HIT_FOR_MISS, admit_vcl(NOTHING, hooks=False), REJECTED),
    ("rejected/include", HIT_FOR_MISS, admit_vcl(NOTHING), REJECTED),
)


def load(lab, caches, prefix, urls):
    """One second of wrk on each. Returns the requests and CPU time of each."""
    before = [cache.cpu_seconds() for cache in caches]
    clients = [
        lab.spawn(
            ["wrk", "-t1", "-c4", "-d1s", "-s", lab.directory / "urls.lua"]
            + [f"http://{HOST}:{cache.port}/", "--", prefix, urls],
            stdout=subprocess.PIPE,
        )
        for cache in caches
    ]
    outputs = [client.communicate()[0].decode() for client in clients]
    assert not any("Non-2xx" in output for output in outputs), outputs
    requests = [int(re.findall(r"(\d+) requests in", o)[0]) for o in outputs]
    spent = [cache.cpu_seconds() - old for cache, old in zip(caches, before)]
    return requests, spent


def measure_pair(vcls, counter, rounds, body_bytes):
    """Yields the CPU seconds a request of each VCL, once a round."""
    hits = counter == "MAIN.cache_hit"
    with Lab() as lab:
        (lab.directory / "urls.lua").write_text(SCRIPT)
        (lab.directory / "trace").write_text(f"0 1 {body_bytes}\n")
        origin = lab.origin(lab.directory / "trace")
        stores = {"flash": f"file,{STORE_BYTES}"}
        caches = [lab.varnish(vcl, origin.port, stores) for vcl in vcls]
        pin_caches(caches)
        # The first touch of a page costs far more than the module does.
        while counter == ADMITTED and not all(
            cache.counter("MAIN.n_lru_nuked") for cache in caches
        ):
            load(lab, caches, os.urandom(4).hex(), 10**9)
        warm_up = 2 if counter == REJECTED else 1  # markers last two seconds
        for number in range(-warm_up, rounds):
            if number == 0:
                before = [cache.counters().get(counter) for cache in caches]
                sent = [0, 0]
            urls = ("hot", HOT_URLS) if hits else (number, 10**9)
            requests, spent = load(lab, caches, *urls)
            if number >= 0:
                sent = [a + b for a, b in zip(sent, requests)]
                yield [cpu / count for cpu, count in zip(spent, requests)]
        for cache, old, count in zip(caches, before, sent):
            if old is not None:
                share = (cache.counter(counter) - old) / count
                assert share > 0.97, f"{counter}: only {share:.1%} of requests"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=6)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--body-bytes", type=int, default=4000)
    parser.add_argument("names", nargs="*", metavar="CASE")
    options = parser.parse_args()
    pin_clients()

    print(f"{'CPU a request':18}{'stock':>10}{'admit':>10}  difference")
    for name, *vcls, counter in CASES:
        if options.names and name not in options.names:
            continue
        pairs = []
        for start in range(options.starts):
            order = -1 if start % 2 else 1
            rounds = measure_pair(
                vcls[::order], counter, options.rounds, options.body_bytes
            )
            pairs.append([statistics.mean(side) for side in zip(*rounds)][::order])
        stock, module = (1e6 * statistics.median(side) for side in zip(*pairs))
        difference = summarize([b / a for a, b in pairs])
        print(f"{name:18}{stock:7.1f} us{module:7.1f} us  {difference}", flush=True)


if __name__ == "__main__":
    main()
