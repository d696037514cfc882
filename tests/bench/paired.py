"""Ratios between two set-ups that were measured side by side."""

import statistics


def summarize(ratios):
    """The median as a difference in percent, with its standard error."""
    median = statistics.median(ratios)
    # From the median deviation, which one disturbed round does not move.
    spread = 1.4826 * statistics.median(abs(r - median) for r in ratios)
    error = 1.2533 * spread / len(ratios) ** 0.5
    return f"{100 * (median - 1):+5.1f}% +-{100 * error:.1f}"
