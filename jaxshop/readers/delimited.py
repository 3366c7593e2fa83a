"""Text in columns: CSV with any usual separator, or aligned with spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from jaxshop.errors import InputError
from jaxshop.readers.headers import REQUIRED
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import Row, Sheet

_DELIMITERS = (",", ";", "\t", "|", " ", "  ")
"""The last stands for two spaces or more, which lets a name hold one."""
_SAMPLE = 100_000
_END = "\ue000"


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    later = [part for cell in cells for part in cell.split("\n")[1:]]
    return cells[-1].endswith(_END) or any(
        part.count(delimiter) >= max(2, width - 1) for part in later
    )


def _split(text: str, delimiter: str, place: str, strict: bool) -> Iterator[Row]:
    if delimiter == "  ":
        for line, content in enumerate(io.StringIO(text), 1):
            yield line, re.split(r" {2,}", content.strip())
        return
    # An unclosed quote swallows the mark of the end, as it does every row after it.
    reader = csv.reader(
        chain(io.StringIO(text), [_END]), delimiter=delimiter, skipinitialspace=True
    )
    line, widest, last, short, end = 1, 0, 0, 0, [_END]
    try:
        for cells in reader:
            if cells == end:
                break
            if reader.line_num > line and strict and _swallows_rows(cells, delimiter, widest):
                raise csv.Error("a quote is opened and not closed in its row")
            yield line, cells
            line, last = reader.line_num + 1, len(cells)
            if last != widest:
                widest, short = max(widest, last), short + (1 < last < widest)
    except csv.Error as error:
        if strict:
            raise InputError(f"{place}, line {line}: {error}.") from None
    if strict and not text.endswith("\n") and 1 < last < widest and short == 1 and delimiter != " ":
        raise InputError(
            f"{place}, line {line - 1}: the last row is cut short, so the file is truncated. If it "
            "is whole, end it with a line break."
        )


def _delimiter(text: str, reading: Reading) -> tuple[int, str]:
    """How many required fields the likeliest header names, and the separator that makes it so."""

    def score(delimiter: str) -> tuple[int, int, tuple[int, int], str]:
        sheet = Sheet(_split(text[:_SAMPLE], delimiter, "", False), "", reading)
        width = len(sheet.headers)
        widths = [len(row) for row in sheet.first_rows if width > 1]
        even = -sum(each > width for each in widths), widths.count(width)
        if delimiter.strip(" "):
            return sheet.likeness, width if width > 1 else 0, even, delimiter
        # Spaces also split prose, and names in another separator's header.
        return sheet.likeness if even[1] else 0, 0, even, delimiter

    scores = list(map(score, _DELIMITERS))
    found, _, _, delimiter = max(scores, key=lambda scored: scored[:3])
    # One known word among the spaces of unknown headers does not make those the separator.
    clear = [each for each in scores if each[1] > 2 and each[2][0] == 0 and each[2][1]]
    if found < len(REQUIRED) and clear and not delimiter.strip(" "):
        found, _, _, delimiter = max(clear, key=lambda scored: scored[:3])
    return found, delimiter


def has_header(text: str, reading: Reading) -> bool:
    """Whether a row names the job, the machine and the duration, and is no comment or prose."""
    lines = [line for line in text[:_SAMPLE].split("\n") if not line.lstrip().startswith("#")]
    if not reading.columns:  # then numbers are no headers, and a benchmark has little else
        lines = [line for line in lines if line.strip("0123456789.- \t")]
    found, delimiter = _delimiter("\n".join(lines), reading)
    return found == len(REQUIRED) and bool(delimiter.strip(" "))


def delimited_sheet(text: str, place: str, reading: Reading) -> Sheet:
    if reading.conventions > 1 and '="' in text:  # how exports keep Excel from dropping zeros
        text = re.sub(r'(?<![^\n,;\t])=(?="[^"\n]*"([\n,;\t]|$))', "", text)
    _, delimiter = _delimiter(text, reading)
    return Sheet(_split(text, delimiter, place, True), place, reading, delimiter=delimiter)
