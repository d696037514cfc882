"""The value policy against the best other rule, on each cell of peers.tsv."""

from statistics import mean

from figures import (
    RATIOS,
    cell_name,
    cell_table,
    column,
    differences,
    measure_cells,
    points,
    publish,
    table,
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
    for aim in RATIOS:
        row["same store", aim] = max(points(result, aim) for result in others)
        for name, results in variants.items():
            row[name, aim] = points(results["value", aim], aim)
        row["balanced", aim] = points(default["value", "balanced"], aim)
        row["best", aim] = 100 * float(cell[f"best_{aim}"])
        row["stock", aim] = 100 * float(cell[f"all_{aim}"])
    return row


def summary(rows):
    lines = []
    for aim in RATIOS:
        leads = differences(rows, ("value", aim), ("best", aim))
        worst = rows[leads.index(min(leads))]["cell"]
        lines += [
            [f"`{aim}`: mean lead over the best other rule", f"{mean(leads):+.2f}"],
            [f"`{aim}`: worst cell ({cell_name(worst)})", f"{min(leads):+.2f}"],
        ]
        leads = differences(rows, ("value", aim), ("same store", aim))
        name = f"`{aim}`: mean lead when the others get the same store"
        lines.append([name, f"{mean(leads):+.2f}"])
    return table(["figure", "points"], lines)


def held_out():
    def measure_plainly(cell):
        results = simulate_cell(cell, "--policy=value", "--optimize=hits,bytes")
        return {
            aim: points(results["value", aim], aim) - 100 * float(cell[f"best_{aim}"])
            for aim in RATIOS
        }

    rows, lines = measure_cells(measure_plainly, "check"), []
    for aim in RATIOS:
        leads = column(rows, aim)
        lines.append([f"`{aim}`", f"{mean(leads):+.2f}", f"{min(leads):+.2f}"])
    return table(["optimize", "mean lead", "worst cell"], lines)


def against_eviction(rows):
    lines = []
    for rules in read_cells("eviction"):
        if rules["trace"] != "cran_week1":
            continue
        wanted = (rules["trace"], rules["cache_share"], "0.3")
        row = next(r for r in rows if tuple(r["cell"].values())[:3] == wanted)
        for aim in RATIOS:
            best = max((n for n in rules if n.endswith(aim)), key=lambda n: float(rules[n]))
            ours, theirs = row["value", aim], 100 * float(rules[best])
            lines.append(
                [f"{float(rules['cache_share']):.0%}", f"`{aim}`", best.split("_")[0]]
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
        for aim in RATIOS:
            changes = differences(rows, (name, aim), ("value", aim))
            leads = differences(rows, (name, aim), ("best", aim))
            lines.append(
                [
                    label if aim == "hits" else "",
                    aim,
                    f"{mean(column(rows, (name, aim))):.2f}",
                    f"{mean(changes):+.2f}",
                    f"{min(changes):+.2f}",
                    f"{mean(leads):+.2f}",
                ]
            )
    headings = ["with", "ratio", "mean, %", "mean change", "worst change", "mean lead"]
    return table(headings, lines, labels=2)


def cells(rows, aim):
    value, best = ("value", aim), ("best", aim)
    return cell_table(
        rows,
        [
            ("stock", ("stock", aim)),
            ("best other", best),
            ("value", value),
            ("lead", value, best),
            ("balanced", ("balanced", aim)),
        ],
    )


def sections():
    rows = measure_cells(measure)
    return {
        "hit ratio": cells(rows, "hits"),
        "byte hit ratio": cells(rows, "bytes"),
        "variants": variants(rows),
        "eviction": against_eviction(rows),
        "held out": held_out(),
        "leads": summary(rows),
    }


if __name__ == "__main__":
    publish("bench-peers", sections)
