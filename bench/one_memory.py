"""The default policy with only a small buffer, on each cell of wear.tsv."""

from statistics import mean

from figures import RATIOS, column, measure_cells, points, publish, table
from support.simulation import simulate_cell

SECONDS_PER_DAY = 86400
STOCK = "Stock Varnish, as large as flash and RAM together, with no budget"


def figures_of(result):
    written_bytes = result["written_bytes"]
    return [
        *(points(result, aim) for aim in RATIOS),
        100 * result["carried_bytes"] / written_bytes,
        result["flash_written_bytes"] / written_bytes,
    ]


def measure(cell):
    def run(policy, *flags):
        flags += ("--policy", policy, "--ttl", cell["ttl"], "--buffer", cell["buffer"])
        return figures_of(simulate_cell(cell, *flags)[policy, "balanced"])

    row = {
        STOCK: run("stock-total", "--ram", cell["buffer"]),
        "The module, at the cell's budget": run("value"),
    }
    for dwpd in (1, 0.3):
        rate = dwpd * int(cell["size"]) / SECONDS_PER_DAY
        row[f"The module, at {dwpd} drive writes a day"] = run("value", "--rate", rate)
    return row


def sections():
    rows = measure_cells(measure, "wear")
    lines = [
        [label, *(f"{mean(figures):.2f}" for figures in zip(*column(rows, label)))]
        for label in rows[0]
        if label != "cell"
    ]
    headings = ["mean of 30 cells", "hits", "bytes", "carried", "amplification"]
    return {"means": table(headings, lines)}


if __name__ == "__main__":
    publish("bench-one-memory", sections)
