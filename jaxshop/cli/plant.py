"""jaxshop plant"""

import logging
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import say
from jaxshop.errors import InputError
from jaxshop.files import output_kind, write_atomically

if TYPE_CHECKING:
    from jaxshop.shop.instance import Instance

_READING = {name: option for name, option in o.READING.items() if name != "plant"}


@o.with_groups(reading=_READING)
def plant(
    specs: Annotated[
        list[str], Argument(metavar="SPEC...", help="Order books: files, folders or globs.")
    ],
    *,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save it as .toml. By default, it is printed.")
    ] = None,
    reading: dict[str, Any],
) -> None:
    """Write a plant file to start from, with the machines and families of order books.

    Example: jaxshop plant docs/examples/export.csv --out plant.toml
    """
    from jaxshop.plant.starter import starting_plant
    from jaxshop.readers.accounts import Mapped

    if out:
        output_kind(out, ("toml",), "a plant file")
        if out.exists():
            raise InputError(f"{out} exists, and a plant file is never overwritten.")
    shifts = reading.pop("shifts", None)
    books = _books(specs, options := o.reading_options(reading))
    mapped = [note for book in books for note in book.notes if isinstance(note, Mapped)]
    found = {
        "columns": {field: header for each in mapped for field, header in each.columns.items()},
        "status": {text: state for each in mapped for text, state in each.statuses.items()},
    }
    text = starting_plant(books, shifts, options, found)
    if out:
        write_atomically(out, text)
        say(f"Saved {out}. Correct its counts and shifts, and pass it as --plant.")
    else:
        print(text, end="")


def _books(specs: list[str], options: dict[str, Any]) -> list["Instance"]:
    """Dates need a start and a unit. Neither reaches a plant file, so any will do."""
    with suppress(InputError):
        return jaxshop.load_instances(specs, **options)
    logger, options = logging.getLogger("jaxshop"), {"start": date.today()} | options
    logger.disabled = True  # it would repeat itself, and speak of dates that the user never gave
    try:
        with suppress(InputError):
            return jaxshop.load_instances(specs, **options)
        return jaxshop.load_instances(specs, **{"unit": "hours"} | options)
    finally:
        logger.disabled = False
