"""Reading instance files. The format is told from the content, never from the file's name."""

from pathlib import Path

import pandas as pd

from jaxshop.errors import InputError
from jaxshop.files import decode, read_bytes
from jaxshop.readers import records, text_formats
from jaxshop.readers.operations import instances_from
from jaxshop.readers.options import Reading
from jaxshop.readers.tables import delimited_table, frame_table, has_header, workbook_table
from jaxshop.shop.instance import Instance

__all__ = ["Reading", "read_file", "read_frame"]

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or .csv",
    b"\x1f\x8b": "a gzip file. Unpack it first",
    b"%PDF": "a PDF, not a table. Export the data as .xlsx or .csv",
}


def read_file(path: Path, reading: Reading) -> list[Instance]:
    """All the instances in a file."""
    return [reading.with_due_factor(instance) for instance in _read(path, reading)]


def read_frame(frame: pd.DataFrame, reading: Reading) -> list[Instance]:
    """The instances in a table with a row for each operation."""
    instances = instances_from(frame_table(frame, reading), "shop", reading)
    return [reading.with_due_factor(instance) for instance in instances]


def _read(path: Path, reading: Reading) -> list[Instance]:
    content, place, name = read_bytes(path), str(path), path.stem
    if content.startswith(b"PK\x03\x04"):
        return instances_from(workbook_table(content, place, reading), name, reading)
    for mark, what in _UNREADABLE.items():
        if content.startswith(mark):
            raise InputError(f"{place}: this is {what}.")
    text = decode(content, place, reading.encoding)
    if not text.strip():
        raise InputError(f"{place}: the file is empty.")
    if records.is_json(text):
        return records.read_json(text, place, name, reading)
    if text_formats.is_text_format(text, has_header(text, reading)):
        return text_formats.read_text_format(text, place, name)
    return instances_from(delimited_table(text, place, reading), name, reading)
