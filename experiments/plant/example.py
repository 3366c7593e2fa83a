"""Writes the manual's export, which is the first of the made-up order books."""

from pathlib import Path

from jaxshop.files import write_atomically
from jaxshop.plant.books import order_book

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
EXPORT, PLANT = EXAMPLES / "export.csv", EXAMPLES / "plant.toml"
RESULTS = Path(__file__).parent / "results"


def export_text() -> str:
    return order_book(0).to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    write_atomically(EXPORT, export_text())
