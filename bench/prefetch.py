"""A roll-out through one shield and four edges, with prefetch and without.

The two set-ups run side by side, on the same orders, starts and pauses.
"""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from statistics import mean

from figures import publish, table
from lab import HOST, Lab, admit_vcl, drive, free_port

EDGES = 4
CHUNKS = 450
CHUNK_BYTES = 256 << 10

ROUND_TRIP_SECONDS = 0.015  # between an edge and the shield
JITTER_SECONDS = 0.003  # a client pauses up to this long after each chunk
IDLE_CHANCE = 0.02  # and this often
IDLE_SECONDS = 0.1  # for this long as well

# Name, seconds between two clients' starts, whether they share an order, and
# the runs.
SETTINGS = (
    ("starts 4 s apart", 4, True, ("first", "second")),
    ("all start at once", 0, True, ("first", "second")),
    ("an order each", 0, False, ("first",)),
)

DISTANCE = f"""
    import vtc;
    sub vcl_recv {{ vtc.sleep({ROUND_TRIP_SECONDS}s); }}
"""


class Fleet:
    def __init__(self, lab, prefetch):
        sizes = lab.directory / "sizes"
        sizes.write_text("".join(f"{key} {CHUNK_BYTES}\n" for key in range(CHUNKS)))
        origin = lab.origin("--sizes", sizes)
        init = [drive(size="256MB", rate="100MB")]
        edges_acl = ""
        if prefetch:
            init.append("admit.prefetch(edges = edges);")
            edges_acl = f'acl edges {{ "{HOST}"; }}'
        shield = lab.varnish(
            admit_vcl(*init) + edges_acl + DISTANCE, origin.port, {"flash": "file,256M"}
        )
        self.edges = [self.start_edge(lab, shield, prefetch) for _ in range(EDGES)]

    @staticmethod
    def start_edge(lab, shield, prefetch):
        port = free_port()
        init = [
            drive(size="64MB", rate="100KB", burst="1m"),
            "admit.ram(storage.ram, size = 32MB);",
        ]
        if prefetch:
            init.append(f'admit.prefetch(listener = "{HOST}:{port}");')
        stores = {"flash": "file,64M", "ram": "malloc,32M"}
        return lab.varnish(admit_vcl(*init), shield.port, stores, port=port)

    def empty_edges(self):
        for edge in self.edges:
            edge.cli("stop")
            edge.start_child()

    def fetched_chunks(self):
        return sum(edge.counter("MAIN.backend_req") for edge in self.edges)


def read_image(port, client, start_seconds, same_order):
    """Returns the seconds from this client's start to its last chunk."""
    order = random.Random(0 if same_order else client).sample(range(CHUNKS), CHUNKS)
    pauses = random.Random(client)
    time.sleep(start_seconds)
    started = time.monotonic()
    source = (f"127.0.0.{client}", 0)
    with closing(HTTPConnection(HOST, port, 60, source)) as connection:
        for key in order:
            idle = IDLE_SECONDS if pauses.random() < IDLE_CHANCE else 0
            time.sleep(pauses.uniform(0, JITTER_SECONDS) + idle)
            connection.request("GET", f"/{key}", headers={"Host": "images.test"})
            if len(connection.getresponse().read()) != CHUNK_BYTES:
                raise SystemExit(f"chunk {key} came broken")
    return time.monotonic() - started


def roll_out(fleet, run, stagger_seconds, same_order):
    if run > 0:
        fleet.empty_edges()
    with ThreadPoolExecutor(EDGES) as pool:
        clients = [
            pool.submit(
                read_image,
                edge.port,
                2 + run * EDGES + number,
                number * stagger_seconds,
                same_order,
            )
            for number, edge in enumerate(fleet.edges)
        ]
    return mean(client.result() for client in clients), fleet.fetched_chunks()


def measure(name, stagger_seconds, same_order, run_names):
    with Lab() as plain, Lab() as learning, ThreadPoolExecutor(2) as pool:
        fleets = list(pool.map(Fleet, (plain, learning), (False, True)))
        for run, run_name in enumerate(run_names):
            runs = [
                pool.submit(roll_out, fleet, run, stagger_seconds, same_order)
                for fleet in fleets
            ]
            (without, needed), (with_it, fetched) = (r.result() for r in runs)
            fall = 1 - with_it / without
            yield [
                name,
                run_name,
                f"{without:.1f} s",
                f"{with_it:.1f} s",
                f"{fall:.0%}",
                f"{fetched / needed - 1:+.1%}",
            ]


def sections():
    headings = ("clients", "run", "without", "with", "time saved", "shield requests")
    rows = [row for setting in SETTINGS for row in measure(*setting)]
    return {"roll-out": table(headings, rows, labels=2)}


if __name__ == "__main__":
    publish("bench-prefetch", sections, needs_cells=False)
