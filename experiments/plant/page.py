"""Takes the manual's picture of the page, and times the page on the example and at 20,000
operations. With a folder as its argument, it leaves more screenshots and a print there."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

import jaxshop
from experiments.common import hardware, save
from experiments.plant.browser import chromium
from experiments.plant.example import EXAMPLES, EXPORT, PLANT, RESULTS
from jaxshop.plant.books import START, order_book, plant_for

LARGE = 4200
"""So many orders have about 20,000 open operations."""
ACTIONS = {
    "zoom": "byId('zoom-in').click()",
    "search": "byId('search').value = plan.jobs.names[7]; search()",
    "show all": "byId('search').value = ''; search(); byId('all').click()",
}


def seconds_until_drawn(page: Any, script: str) -> float:
    began = time.perf_counter()
    page.evaluate(f"() => {{ {script}; }}")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    return time.perf_counter() - began


def measure(browser: Any, plan: jaxshop.Schedule, file: Path) -> dict[str, Any]:
    jaxshop.save_schedule(plan, file)
    page = browser.new_page(viewport={"width": 1300, "height": 800})
    began = time.perf_counter()
    page.goto(file.as_uri())
    seconds = {"open": time.perf_counter() - began + seconds_until_drawn(page, "")}
    for action, script in ACTIONS.items():
        seconds[action] = seconds_until_drawn(page, script)
        page.screenshot(path=file.with_name(f"{file.stem} {action}.png"))
    if file.stem == "example":
        page.evaluate("() => gantt.show({ x: [gantt.whole.x[0], gantt.whole.x[0] + 1.7 * DAY] })")
        page.mouse.move(560, 460)
        page.screenshot(path=EXAMPLES / "page.png")
        page.pdf(path=file.with_suffix(".pdf"), prefer_css_page_size=True)
    page.close()
    size = {"operations": plan.instance.operation_count, "megabytes": file.stat().st_size / 1e6}
    return size | seconds | {"hardware": hardware()}


def main() -> None:
    books = {
        "example": jaxshop.load_instances(EXPORT, start=START, plant=PLANT),
        "large": jaxshop.load_instances(order_book(0, LARGE), start=START, plant=plant_for(LARGE)),
    }
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()
        rows = [
            measure(browser, jaxshop.schedule(book), folder / f"{name}.html")
            for name, book in books.items()
        ]
    save(pd.DataFrame(rows), RESULTS / "page.csv")


if __name__ == "__main__":
    main()
