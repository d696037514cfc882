"""Writes the README's chart: the first of admit simulate's report."""

import re
import sys
import tempfile
from pathlib import Path

from simulation import TRACES, simulate

with tempfile.TemporaryDirectory() as directory:
    page = Path(directory) / "report.html"
    simulate("--size=4GB", "--report", page, TRACES / "cran_week1.tr.zst")
    chart = re.search("<svg.*?</svg>\n", page.read_text(), re.DOTALL)[0]
Path(sys.argv[1]).write_text(chart)
