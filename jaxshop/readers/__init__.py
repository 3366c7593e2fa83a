"""Reading instances. A file's layout is told from its content; each has a file in `layouts`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from jaxshop.errors import kept_warnings
from jaxshop.readers.document import Document
from jaxshop.readers.layouts import read_document
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import frame_table
from jaxshop.shop.instance import Instance

__all__ = ["Reading", "read_file", "read_frame"]


def read_file(path: Path, reading: Reading) -> list[Instance]:
    """All the instances in a file."""
    return _read(lambda: Document.open(path, reading))


def read_frame(frame: pd.DataFrame, reading: Reading) -> list[Instance]:
    """The instances in a DataFrame, which may have the layout of any table."""
    return _read(lambda: Document("DataFrame", "shop", reading, given_table=frame_table(frame)))


def _read(opened: Callable[[], Document]) -> list[Instance]:
    with kept_warnings() as warnings:
        instances = read_document(opened())
    said = tuple(dict.fromkeys(warnings))
    return [replace(each, warnings=said) for each in instances] if said else instances
