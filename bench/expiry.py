"""The default policy where every object expires, on each cell of expiry.tsv."""

from statistics import mean

from figures import (
    RATIOS,
    column,
    measure_cells,
    points,
    print_cells,
    publish,
    table,
    worst_against_stock,
)
from support.simulation import simulate_cell

RAM_SHARE = 0.05
RUNS = {
    "alone": "The module",
    "default buffer": "The module, with a buffer of 256 MB",
    "with RAM": "The module, with RAM of 5% of the cache",
}


def measure(cell):
    flags = ("--policy=value", "--ttl", cell["ttl"])
    ram = ("--ram", round(RAM_SHARE * int(cell["size"])))
    results = {
        "alone": simulate_cell(cell, *flags),
        "with RAM": simulate_cell(cell, *flags, *ram),
        "default buffer": simulate_cell(cell, *flags, "--buffer=256MB"),
    }
    row = {("stock", ratio): 100 * float(cell[f"stock_{ratio}"]) for ratio in RATIOS}
    for name, result in results.items():
        row |= {(name, ratio): points(result["value", "balanced"], ratio) for ratio in RATIOS}
    return row


def means(rows):
    lines = []
    for name, label in {"stock": "Stock Varnish, with no budget", **RUNS}.items():
        lines.append([label, *(f"{mean(column(rows, (name, ratio))):.1f}" for ratio in RATIOS)])
    return table(["mean of 30 cells", "hits", "bytes"], lines)


def sections():
    rows = measure_cells(measure, "expiry")
    columns = [
        (f"{ratio}: {name}", (name, ratio))
        for ratio in RATIOS
        for name in ("stock", "alone", "with RAM")
    ]
    print_cells("each cell", rows, columns)
    return {"means": means(rows), "worst": worst_against_stock(rows, RUNS)}


if __name__ == "__main__":
    publish("bench-expiry", sections)
