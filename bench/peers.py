"""The value policy against the best other rule, on each cell of peers.tsv."""

from statistics import mean

from figures import (
    RATIOS,
    column,
    differences,
    measure_cells,
    points,
    print_cells,
    publish,
    table,
    worst_cell,
)
from support.simulation import read_cells, simulate_cell

SMALL_GHOST_SHARE = 0.001
OTHERS = "--policy=second-miss,rate-limit,dynamic-random,pannier,probability"


def measure(cell):
    def value(optimize, *arguments):
        return simulate_cell(cell, "--policy=value", "--optimize", optimize, *arguments)

    ghost_bytes = round(SMALL_GHOST_SHARE * int(cell["size"]))
    default = value("hits,bytes,balanced")
    variants = {
        "value": default,
        "small ghost": value("hits,bytes", "--ghost-memory", ghost_bytes),
        "default buffer": value("hits,bytes", "--buffer=256MB"),
    }
    others = simulate_cell(cell, OTHERS, "--same-store").values()
    row = {}
    for ratio in RATIOS:
        row["same store", ratio] = max(points(result, ratio) for result in others)
        for name, results in variants.items():
            row[name, ratio] = points(results["value", ratio], ratio)
        row["balanced", ratio] = points(default["value", "balanced"], ratio)
        row["best", ratio] = 100 * float(cell[f"best_{ratio}"])
        row["stock", ratio] = 100 * float(cell[f"all_{ratio}"])
    return row


def summary(rows):
    lines = []
    for ratio in RATIOS:
        leads = differences(rows, ("value", ratio), ("best", ratio))
        worst, least = worst_cell(rows, leads)
        lines += [
            [f"`{ratio}`: mean lead over the best other rule", f"{mean(leads):+.2f}"],
            [f"`{ratio}`: worst cell ({worst})", least],
        ]
        leads = differences(rows, ("value", ratio), ("same store", ratio))
        name = f"`{ratio}`: mean lead when the others get the same store"
        lines.append([name, f"{mean(leads):+.2f}"])
    return table(["figure", "points"], lines)


def held_out():
    def measure_plainly(cell):
        results = simulate_cell(cell, "--policy=value", "--optimize=hits,bytes")
        return {
            ratio: points(results["value", ratio], ratio) - 100 * float(cell[f"best_{ratio}"])
            for ratio in RATIOS
        }

    rows, lines = measure_cells(measure_plainly, "check"), []
    for ratio in RATIOS:
        leads = column(rows, ratio)
        lines.append([f"`{ratio}`", f"{mean(leads):+.2f}", f"{min(leads):+.2f}"])
    return table(["optimize", "mean lead", "worst cell"], lines)


def against_eviction(rows):
    lines = []
    for rules in read_cells("eviction"):
        if rules["trace"] != "cran_week1":
            continue
        wanted = (rules["trace"], rules["cache_share"], "0.3")
        row = next(r for r in rows if tuple(r["cell"].values())[:3] == wanted)
        for ratio in RATIOS:
            best = max((n for n in rules if n.endswith(ratio)), key=lambda n: float(rules[n]))
            ours, theirs = row["value", ratio], 100 * float(rules[best])
            lines.append(
                [f"{float(rules['cache_share']):.0%}", f"`{ratio}`", best.split("_")[0]]
                + [f"{theirs:.2f}", f"{ours:.2f}"]
            )
    headings = ["cache", "optimize", "best rule", "its ratio", "value"]
    return table(headings, lines, labels=3)


def variants(rows):
    names = {
        "`optimize = balanced`, one run for both ratios": "balanced",
        "a ghost of 0.1% of the cache's size": "small ghost",
        "a buffer of 256 MB": "default buffer",
    }
    lines = []
    for label, name in names.items():
        for ratio in RATIOS:
            changes = differences(rows, (name, ratio), ("value", ratio))
            leads = differences(rows, (name, ratio), ("best", ratio))
            lines.append(
                [
                    label if ratio == "hits" else "",
                    ratio,
                    f"{mean(column(rows, (name, ratio))):.2f}",
                    f"{mean(changes):+.2f}",
                    f"{min(changes):+.2f}",
                    f"{mean(leads):+.2f}",
                ]
            )
    headings = ["with", "ratio", "mean, %", "mean change", "worst change", "mean lead"]
    return table(headings, lines, labels=2)


def print_ratio(rows, ratio):
    value, best = ("value", ratio), ("best", ratio)
    print_cells(
        f"each cell, by {ratio}",
        rows,
        [
            ("stock", ("stock", ratio)),
            ("best other", best),
            ("value", value),
            ("lead", value, best),
            ("balanced", ("balanced", ratio)),
        ],
    )


def sections():
    rows = measure_cells(measure)
    for ratio in RATIOS:
        print_ratio(rows, ratio)
    return {
        "variants": variants(rows),
        "eviction": against_eviction(rows),
        "held out": held_out(),
        "leads": summary(rows),
    }


if __name__ == "__main__":
    publish("bench-peers", sections)
