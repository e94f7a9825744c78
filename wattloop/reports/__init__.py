"""`report.html`: one page for each kind of result, which opens offline."""

import importlib
from pathlib import Path

from wattloop.running.folder import REPORT

PAGES = {  # by the class of the result; each module has a `page(result)`
    "Run": "run_page",
    "Replay": "run_page",
    "Plan": "plan_page",
    "Comparison": "comparison_page",
    "Sweep": "sweep_page",
}


def write_report(result: object, folder: Path) -> Path:
    """Write the page that suits `result` into `folder`, and return its path."""
    if module := PAGES.get(type(result).__name__):
        importlib.import_module(f"{__name__}.{module}").page(result).write(folder / REPORT)
    return folder / REPORT
