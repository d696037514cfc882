"""The default policy with only a small buffer, on each cell of expiry.tsv."""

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

SECONDS_PER_DAY = 86400
BUFFER_SHARE = 0.01
LEAST_BUFFER_BYTES = 2 << 20
DRIVE_WRITES = {"1 dwpd": 1, "0.3 dwpd": 0.3}
RUNS = {
    "stock": "Stock Varnish, as large as flash and RAM together, with no budget",
    "value": "The module, at the cell's budget",
    "1 dwpd": "The module, at 1 drive write a day",
    "0.3 dwpd": "The module, at 0.3 drive writes a day",
}
FIGURES = [*RATIOS, "carried", "amplification"]


def figures_of(result):
    written_bytes = result["written_bytes"]
    return {
        **{ratio: points(result, ratio) for ratio in RATIOS},
        "carried": 100 * result["carried_bytes"] / written_bytes,
        "amplification": result["flash_written_bytes"] / written_bytes,
    }


def measure(cell):
    buffer = max(int(BUFFER_SHARE * int(cell["size"])), LEAST_BUFFER_BYTES)

    def run(policy, *flags):
        flags += ("--policy", policy, "--ttl", cell["ttl"], "--buffer", buffer)
        return figures_of(simulate_cell(cell, *flags)[policy, "balanced"])

    runs = {"stock": run("stock-total", "--ram", buffer), "value": run("value")}
    for name, dwpd in DRIVE_WRITES.items():
        runs[name] = run("value", "--rate", dwpd * int(cell["size"]) / SECONDS_PER_DAY)
    return {(name, figure): runs[name][figure] for name in RUNS for figure in FIGURES}


def sections():
    rows = measure_cells(measure, "expiry")
    columns = [(f"{ratio}: {name}", (name, ratio)) for ratio in RATIOS for name in RUNS]
    print_cells("each cell", rows, columns)
    lines = [
        [label, *(f"{mean(column(rows, (name, figure))):.2f}" for figure in FIGURES)]
        for name, label in RUNS.items()
    ]
    return {
        "means": table(["mean of 30 cells", *FIGURES], lines),
        "worst": worst_against_stock(rows, {"value": RUNS["value"]}),
    }


if __name__ == "__main__":
    publish("bench-one-memory", sections)
