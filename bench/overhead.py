"""CPU time a request under wrk: the module against stock Varnish.

Both run at the same moment on the same core, so that whatever disturbs one
disturbs the other. Each pair is started afresh several times, since a
process's memory layout alone moves its speed by a percent or two. So the
rounds of one start are not independent, and count as one sample.
"""

import argparse
import re
import statistics
import subprocess
import typing

from paired import pin_caches, pin_clients, summarize
from lab import HOST, Lab, admit_vcl, drive, wait_until

STORE_BYTES = 16 << 20

HOT_URLS = 200
HOT_STORE_BYTES = 512 << 20
ENDLESS = 10**9

# Into a full store, the default policy admits one-hit URLs only if it is made to.
# It still judges them.
RICH = {"rate": "10GB", "max_rate": "10GB"}
FORCED = "sub vcl_backend_response { admit.admit(place = flash); }"
DRY_RUN = drive(**RICH, dry_run=True)
PANNIER = drive(**RICH, policy="pannier")
# Its buffer is as large as stock's store, so that both have to evict.
NOTHING = drive(rate="1B", burst=1, interval=1, buffer=f"{STORE_BYTES}B")

SCRIPT = """
    function init(args)
        count, urls = tonumber(args[1]), tonumber(args[2])
    end
    function request()
        count = count + 1
        return "GET /1?" .. count % urls .. " HTTP/1.1\\r\\nHost: a\\r\\n\\r\\n"
    end
"""

HIT = "MAIN.cache_hit"
ADMITTED, REJECTED = "ADMIT.flash.admitted", "ADMIT.flash.rejected"


class Case(typing.NamedTuple):
    module_vcl: str
    counter: str  # which every request raises
    urls: int = ENDLESS
    store_bytes: int = STORE_BYTES


def both_wirings(name, declaration, *rest, before=""):
    return {
        f"{name}/{wiring}": Case(admit_vcl(declaration, hooks=hooks, before=before), *rest)
        for wiring, hooks in (("admit", False), ("include", True))
    }


CASES = {
    "control": Case("", HIT, HOT_URLS, HOT_STORE_BYTES),
    **both_wirings("hit", drive(**RICH), HIT, HOT_URLS, HOT_STORE_BYTES, before=FORCED),
    **both_wirings("admitted", drive(**RICH), ADMITTED, before=FORCED),
    **both_wirings("dry-run", DRY_RUN, ADMITTED),
    **both_wirings("pannier", PANNIER, ADMITTED),
    **both_wirings("rejected", NOTHING, REJECTED),
}


def start_origin(lab, body_bytes, delivery):
    """Returns its port."""
    flags = ["--chunked"] if delivery == "chunked" else []
    (lab.directory / "trace").write_text(f"0 1 {body_bytes}\n")
    return lab.origin(*flags, lab.directory / "trace").port


class Pair:
    """Two caches on one core, and the load on them."""

    def __init__(self, lab, case, order, body_bytes, delivery="prompt"):
        self.lab, self.case = lab, case
        (lab.directory / "urls.lua").write_text(SCRIPT)
        origin_port = start_origin(lab, body_bytes, delivery)
        stores = {"flash": f"file,{case.store_bytes}"}
        vcls = ["", case.module_vcl][::order]
        # Or stock Varnish fails some chunked fetches, which is another outcome.
        parameters = {"nuke_limit": ENDLESS}
        caches = [lab.varnish(vcl, origin_port, stores, parameters) for vcl in vcls]
        self.caches = caches[::order]
        self.order = order
        self.sent = [0, 0]
        pin_caches(self.caches)

    def start_wrk(self, side):
        # wrk does not count the requests that were under way when it stopped.
        first_url = self.sent[side]
        if self.case.urls == ENDLESS:
            first_url *= 2
        return self.lab.spawn(
            ["wrk", "-t1", "-c4", "-d1s"]
            + ["-s", self.lab.directory / "urls.lua"]
            + [f"http://{HOST}:{self.caches[side].port}/"]
            + ["--", first_url, self.case.urls],
            stdout=subprocess.PIPE,
        )

    def load(self):
        """One second of wrk on each."""
        clients = {side: self.start_wrk(side) for side in (0, 1)[:: self.order]}
        for side, client in clients.items():
            output = client.communicate()[0].decode()
            assert "Non-2xx" not in output, output
            self.sent[side] += int(re.findall(r"(\d+) requests in", output)[0])

    def is_warm(self):
        if self.case.counter == ADMITTED:
            # The first touch of a page costs far more than the module does.
            return all(cache.counter("MAIN.n_lru_nuked") for cache in self.caches)
        if self.case.counter == REJECTED:
            return self.caches[0].counter("MAIN.n_lru_nuked") > 0
        return min(self.sent) > 4 * self.case.urls

    def cpu_seconds(self):
        return [cache.cpu_seconds() for cache in self.caches]

    def has_counted_all(self):
        return all(
            cache.counter("MAIN.client_req") >= sent
            for cache, sent in zip(self.caches, self.sent)
        )

    def outcomes(self):
        # A worker adds its counts only when it has seen its connection close.
        wait_until(self.has_counted_all, "Varnish had counted every request")
        return [cache.counters().get(self.case.counter) for cache in self.caches]


def describe_outcomes(cache):
    wanted = re.compile(r"MAIN\.(client_req|cache_|n_lru_nuked)|ADMIT.*\.rejected")
    return {k: v for k, v in cache.counters().items() if v and wanted.match(k)}


def measure(pair, rounds):
    """The CPU seconds a request of stock Varnish and of the module."""
    while not pair.is_warm():
        pair.load()
    pair.load()
    outcomes, sent, cpu = pair.outcomes(), list(pair.sent), pair.cpu_seconds()
    for _ in range(rounds):
        pair.load()
    spent = [new - old for new, old in zip(pair.cpu_seconds(), cpu)]
    requests = [new - old for new, old in zip(pair.sent, sent)]
    for cache, new, old, count in zip(pair.caches, pair.outcomes(), outcomes, requests):
        if old is not None:
            share = (new - old) / count
            assert share > 0.97, (
                f"{pair.case.counter}: only {share:.1%} of requests: "
                f"{describe_outcomes(cache)}"
            )
    return [seconds / count for seconds, count in zip(spent, requests)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=6)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--body-bytes", type=int, default=4000)
    parser.add_argument(
        "--body",
        choices=("prompt", "chunked"),
        default="prompt",
    )
    parser.add_argument("names", nargs="*", metavar="CASE", help=", ".join(CASES))
    options = parser.parse_args()
    if unknown := set(options.names) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    pin_clients()

    print(f"{'A request':18}{'stock':>8}{'admit':>8}  difference; in us")
    for name in options.names or CASES:
        pairs = []
        for start in range(options.starts):
            with Lab() as lab:
                order = -1 if start % 2 else 1
                pair = Pair(lab, CASES[name], order, options.body_bytes, options.body)
                pairs.append(measure(pair, options.rounds))
        stock, module = (1e6 * statistics.median(side) for side in zip(*pairs))
        difference = summarize([b / a for a, b in pairs])
        print(f"{name:18}{stock:8.1f}{module:8.1f}  {difference}", flush=True)


if __name__ == "__main__":
    main()
