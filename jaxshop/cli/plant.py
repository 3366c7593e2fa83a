"""jaxshop plant"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import say
from jaxshop.errors import InputError
from jaxshop.files import output_kind, write_atomically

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

    Example: jaxshop plant ft10 --out plant.toml
    """
    from jaxshop.plant.starter import starting_plant

    if out:
        output_kind(out, ("toml",), "a plant file")
        if out.exists():
            raise InputError(f"{out} exists, and a plant file is never overwritten.")
    shifts = reading.pop("shifts", None)
    text = starting_plant(jaxshop.load_instances(specs, **o.reading_options(reading)), shifts)
    if out:
        write_atomically(out, text)
        say(f"Saved {out}. Correct its counts and shifts, and pass it as --plant.")
    else:
        print(text, end="")
