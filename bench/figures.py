"""Prints a benchmark's figures as Markdown, and keeps a page's copy fresh."""

import argparse
import re
import sys
from pathlib import Path
from statistics import mean

from support.simulation import PEERS, read_cells

# What to optimize, and the ratio that it is judged by.
RATIOS = {"hits": "hit_ratio", "bytes": "byte_hit_ratio"}


def table(headings, rows, labels=1):
    """The first `labels` columns are set left, the others right."""
    rows = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*rows)]
    rows.insert(
        1, ["-" * w if i < labels else "-" * (w - 1) + ":" for i, w in enumerate(widths)]
    )
    lines = []
    for row in rows:
        cells = (
            cell.ljust(width) if i < labels else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths))
        )
        lines.append("| " + " | ".join(cells) + " |")
    return "\n".join(lines)


def cell_labels(cell):
    shares = (cell["cache_share"], cell["budget_share"])
    return [cell["trace"], *(f"{float(share):.0%}" for share in shares)]


def cell_name(cell):
    return "{}, cache {}, budget {}".format(*cell_labels(cell))


def points(result, ratio):
    return 100 * result[RATIOS[ratio]]


def column(rows, name):
    return [row[name] for row in rows]


def differences(rows, name, other):
    return [row[name] - row[other] for row in rows]


def worst_cell(rows, leads):
    """The name of the cell with the least of these leads, and that lead."""
    least = min(leads)
    return cell_name(rows[leads.index(least)]["cell"]), f"{least:+.2f}"


def print_cells(title, rows, columns):
    """columns: (heading, name) for a ratio, (heading, name, other) for a lead."""
    lines = [cell_labels(row["cell"]) for row in rows] + [["mean", "", ""]]
    for _, *names in columns:
        lead = len(names) == 2
        values = differences(rows, *names) if lead else column(rows, *names)
        for line, value in zip(lines, [*values, mean(values)]):
            line.append(f"{value:+.2f}" if lead else f"{value:.2f}")
    headings = ["trace", "cache", "budget", *(c[0] for c in columns)]
    print(f"\n{title}\n\n{table(headings, lines)}")


def worst_against_stock(rows, labels):
    """labels: a heading for each run. Rows have its ratios, and "stock"'s."""
    lines = [
        [label if ratio == "hits" else "", ratio]
        + [*worst_cell(rows, differences(rows, (name, ratio), ("stock", ratio)))]
        for name, label in labels.items()
        for ratio in RATIOS
    ]
    return table(["against stock", "ratio", "worst cell", "points"], lines, labels=3)


def measure_cells(measure, name="peers"):
    cells, rows = read_cells(name), []
    for cell in cells:
        if sys.stderr.isatty():
            print(f"cell {len(rows) + 1} of {len(cells)}", end="\r", file=sys.stderr)
        rows.append({"cell": cell, **measure(cell)})
    return rows


def publish(name, make_sections, needs_cells=True):
    """make_sections() gives Markdown by section. With --update PAGE, each also
    replaces what stands between `<!-- NAME: SECTION -->` and `<!-- end -->`."""
    parser = argparse.ArgumentParser(prog=name)
    parser.add_argument("--update", type=Path, metavar="PAGE")
    page = parser.parse_args().update
    if needs_cells and not PEERS.exists():
        print(f"skipped: {name} needs {PEERS}")
        return
    sections = make_sections()
    for title, text in sections.items():
        print(f"\n{name}: {title}\n\n{text}")
    if page is None:
        return
    content = page.read_text()
    for title, text in sections.items():
        start = f"<!-- {name}: {title} -->\n"
        pattern = re.compile(re.escape(start) + ".*?(?=<!-- end -->)", re.DOTALL)
        content, count = pattern.subn(lambda _: f"{start}{text}\n", content)
        if count != 1:
            sys.exit(f"{page} needs the line {start.strip()} once")
    page.write_text(content)
