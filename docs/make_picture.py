"""Makes the README's picture: the top of the demo's report. It needs Chromium and playwright."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import wattloop

PICTURE = Path(__file__).with_name("report.png")
WIDTH = 1100
LAST_PANEL = "Prices"


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("chromium is not on PATH.")
    with tempfile.TemporaryDirectory() as folder:
        wattloop.run("demo", out=folder)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium)
            page = browser.new_page(viewport={"width": WIDTH, "height": 2000})
            page.goto(Path(folder, "report.html").as_uri())
            page.wait_for_selector("body[data-ready]")
            box = page.locator(".panel", has_text=LAST_PANEL).bounding_box()
            assert box
            height = box["y"] + box["height"] + 10
            page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    print(PICTURE)


if __name__ == "__main__":
    main()
