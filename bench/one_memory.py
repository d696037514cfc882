"""The default policy with only a small buffer, on each cell of wear.tsv."""

from statistics import mean

from figures import RATIOS, column, measure_cells, points, publish, table
from support.simulation import simulate_cell


def measure(cell):
    flags = ("--policy=value", "--ttl", cell["ttl"], "--buffer", cell["buffer"])
    result = simulate_cell(cell, *flags)["value", "balanced"]
    row = {("stock", aim): 100 * float(cell[f"stock_{aim}"]) for aim in RATIOS}
    return row | {("module", aim): points(result, aim) for aim in RATIOS}


def sections():
    rows = measure_cells(measure, "wear")
    labels = {
        "stock": "Stock Varnish, as large as flash and RAM together, with no budget",
        "module": "The module",
    }
    lines = [
        [label, *(f"{mean(column(rows, (name, aim))):.2f}" for aim in RATIOS)]
        for name, label in labels.items()
    ]
    return {"means": table(["mean of 30 cells", "hits", "bytes"], lines)}


if __name__ == "__main__":
    publish("bench-one-memory", sections)
