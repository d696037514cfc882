"""The value policy with a RAM tier, on each cell of peers.tsv."""

from statistics import mean

from figures import (
    RATIOS,
    differences,
    measure_cells,
    points,
    print_cells,
    publish,
    table,
    worst_cell,
)
from support.simulation import simulate_cell

RAM_SHARE = 0.05


def measure(cell):
    ram_bytes = round(RAM_SHARE * int(cell["size"]))
    optimize_all = "--optimize=hits,bytes,balanced"
    alone = simulate_cell(cell, optimize_all, "--policy=value")
    tiered = simulate_cell(
        cell, optimize_all, "--policy=value,first-hit,stock-total", "--ram", ram_bytes
    )
    row = {}
    for ratio in RATIOS:
        for name, optimize in (("value", ratio), ("balanced", "balanced")):
            row[name, ratio] = points(tiered["value", optimize], ratio)
            row[f"{name} alone", ratio] = points(alone["value", optimize], ratio)
        for name in ("first-hit", "stock-total"):
            row[name, ratio] = points(tiered[name, "hits"], ratio)
    return row


def leads(rows):
    lines = []
    for name in ("value", "balanced"):
        for ratio in RATIOS:
            label = f"`{ratio}`" if name == "value" else f"`balanced`, {ratio}"
            lead = mean(differences(rows, (name, ratio), ("first-hit", ratio)))
            gains = differences(rows, (name, ratio), (f"{name} alone", ratio))
            worst, least = worst_cell(rows, gains)
            lines += [
                [f"{label}: mean lead over first-hit", f"{lead:+.2f}"],
                [f"{label}: least gain from RAM ({worst})", least],
            ]
    return table(["figure", "points"], lines)


def print_ratio(rows, ratio):
    value, baseline = ("value", ratio), ("first-hit", ratio)
    print_cells(
        f"each cell, by {ratio}",
        rows,
        [
            ("stock-total", ("stock-total", ratio)),
            ("first-hit", baseline),
            ("value", value),
            ("lead", value, baseline),
            ("gain from RAM", value, ("value alone", ratio)),
            ("balanced", ("balanced", ratio)),
        ],
    )


def sections():
    rows = measure_cells(measure)
    for ratio in RATIOS:
        print_ratio(rows, ratio)
    return {"leads": leads(rows)}


if __name__ == "__main__":
    publish("bench-ram", sections)
