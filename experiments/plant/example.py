"""The made-up order books. As a command, it writes the manual's export, which is the first."""

from collections.abc import Iterable
from pathlib import Path

import jaxshop
from jaxshop.files import write_atomically
from jaxshop.plant.books import START, order_book, plant_for

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
EXPORT, PLANT = EXAMPLES / "export.csv", EXAMPLES / "plant.toml"
RESULTS = Path(__file__).parent / "results"


def books(seeds: Iterable[int], orders: int = 150, heavy: bool = False) -> list[jaxshop.Instance]:
    """Order books like the example, in their plant."""
    exports = [order_book(seed, orders, heavy=heavy) for seed in seeds]
    return jaxshop.load_instances(exports, start=START, plant=plant_for(orders, heavy=heavy))


def export_text() -> str:
    return order_book(0).to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    write_atomically(EXPORT, export_text())
