"""The value policy with a RAM tier, on each cell of peers.tsv."""

from statistics import mean

from figures import (
    RATIOS,
    cell_name,
    cell_table,
    differences,
    measure_cells,
    points,
    publish,
    table,
)
from support.simulation import simulate_cell

RAM_SHARE = 0.05


def measure(cell):
    ram_bytes = round(RAM_SHARE * int(cell["size"]))
    aims = "--optimize=hits,bytes,balanced"
    alone = simulate_cell(cell, aims, "--policy=value")
    tiered = simulate_cell(
        cell, aims, "--policy=value,first-hit,stock-total", "--ram", ram_bytes
    )
    row = {}
    for aim in RATIOS:
        for name, optimize in (("value", aim), ("balanced", "balanced")):
            row[name, aim] = points(tiered["value", optimize], aim)
            row[f"{name} alone", aim] = points(alone["value", optimize], aim)
        for name in ("first-hit", "stock-total"):
            row[name, aim] = points(tiered[name, "hits"], aim)
    return row


def leads(rows):
    lines = []
    for name in ("value", "balanced"):
        for aim in RATIOS:
            label = f"`{aim}`" if name == "value" else f"`balanced`, {aim}"
            lead = mean(differences(rows, (name, aim), ("first-hit", aim)))
            gains = differences(rows, (name, aim), (f"{name} alone", aim))
            least = rows[gains.index(min(gains))]["cell"]
            lines += [
                [f"{label}: mean lead over first-hit", f"{lead:+.2f}"],
                [f"{label}: least gain from RAM ({cell_name(least)})", f"{min(gains):+.2f}"],
            ]
    return table(["figure", "points"], lines)


def cells(rows, aim):
    value, baseline = ("value", aim), ("first-hit", aim)
    return cell_table(
        rows,
        [
            ("stock-total", ("stock-total", aim)),
            ("first-hit", baseline),
            ("value", value),
            ("lead", value, baseline),
            ("gain from RAM", value, ("value alone", aim)),
            ("balanced", ("balanced", aim)),
        ],
    )


def sections():
    rows = measure_cells(measure)
    return {
        "hit ratio": cells(rows, "hits"),
        "byte hit ratio": cells(rows, "bytes"),
        "leads": leads(rows),
    }


if __name__ == "__main__":
    publish("bench-ram", sections)
