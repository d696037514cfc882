"""The default policy where every object expires, on each cell of expiry.tsv."""

from statistics import mean

from figures import RATIOS, cell_table, column, measure_cells, points, publish, table
from support.simulation import simulate_cell

RAM_SHARE = 0.05


def measure(cell):
    flags = ("--policy=value", "--ttl", cell["ttl"])
    ram = ("--ram", round(RAM_SHARE * int(cell["size"])))
    results = {
        "alone": simulate_cell(cell, *flags),
        "with RAM": simulate_cell(cell, *flags, *ram),
        "default buffer": simulate_cell(cell, *flags, "--buffer=256MB"),
    }
    row = {("stock", aim): 100 * float(cell[f"stock_{aim}"]) for aim in RATIOS}
    for name, result in results.items():
        row |= {(name, aim): points(result["value", "balanced"], aim) for aim in RATIOS}
    return row


def means(rows):
    lines = []
    for name, label in (
        ("stock", "Stock Varnish, with no budget"),
        ("alone", "The module"),
        ("default buffer", "The module, with a buffer of 256 MB"),
        ("with RAM", "The module, with RAM of 5% of the cache"),
    ):
        ratios = [mean(column(rows, (name, aim))) for aim in RATIOS]
        lines.append([label, *(f"{ratio:.1f}" for ratio in ratios)])
    return table(["mean of 30 cells", "hits", "bytes"], lines)


def sections():
    rows = measure_cells(measure, "expiry")
    columns = [
        (f"{aim}: {name}", (name, aim))
        for aim in RATIOS
        for name in ("stock", "alone", "with RAM")
    ]
    return {"means": means(rows), "cells": cell_table(rows, columns)}


if __name__ == "__main__":
    publish("bench-expiry", sections)
