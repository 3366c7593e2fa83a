"""The message for a table that lacks columns: which, the likely ones, and a block to paste."""

import difflib
from collections.abc import Sequence

import numpy as np

from jaxshop.errors import InputError, suggestion
from jaxshop.plant.starter import toml_line
from jaxshop.readers.cells import Column
from jaxshop.readers.foreign import refusal
from jaxshop.readers.headers import header_unit, is_of_kind, unnumbered, words
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table, listed

_MOST_LIKELY = 3


def require_mapped(table: Table, fields: Sequence[str], reading: Reading) -> None:
    """Raise an InputError that names each of the fields whose header the user gave in vain."""
    wanted = [reading.columns[field] for field in fields if reading.columns[field]]
    if causes := [f"no column {h!r}.{suggestion(h, table.headers)}" for h in wanted]:
        raise InputError(f"{table.header_place}: there is {' There is '.join(causes)}")


def require(table: Table, reading: Reading, *fields: str) -> None:
    """Raise an InputError that names each of the fields that has no column."""
    if not (missing := [field for field in fields if field not in table.fields]):
        return
    headers = [column.header for column in [*table.fields.values(), *table.others]]
    used = {word for header in headers for word in words(header)}
    if used & {"start", "begin"} and used & {"end", "finish"} and missing == ["duration"]:
        raise refusal(
            table.header_place,
            "this seems to be a finished plan, with starts and ends. To plan it again, give it a "
            "column Duration",
        )
    shown = listed([repr(header[:40]) for header in headers if header], 20)
    cause = f"no column holds the {' or the '.join(missing)}; the headers are {shown}"
    stems = [unnumbered(header)[0] for header in table.headers if header]
    if "job" not in missing and len(set(stems)) < len(stems):
        # To name one of these columns would lose the operations in the others.
        raise refusal(
            table.header_place,
            f"{cause}. This seems to be a row for each job, which is read if the headers come "
            "in pairs: Machine 1, Time 1, Machine 2, Time 2",
        )
    options = " ".join(f'--column "{field}=HEADER"' for field in missing)
    raise refusal(
        table.header_place,
        f"{cause}. Pass {options}, or check these guesses and put them in the plant file",
        "\n".join(f"    {line}" for line in ["[columns]", *_guesses(table, missing, reading)]),
    )


def _guesses(table: Table, missing: Sequence[str], reading: Reading) -> list[str]:
    lines = [toml_line(*pair) for pair in reading.columns.items()]
    free = [column for column in table.others if column.header and any(column.texts)]
    if "job" in missing and table.has("parent") and table.fields["parent"].filled.all():
        lines.append(toml_line("job", table.fields["parent"].header))  # as ERPNext calls it
        missing = [field for field in missing if field != "job"]
    for field in missing:
        scores = {column: _fit(field, column, table, reading) for column in free}
        likely = sorted((c for c in free if scores[c] > 0), key=lambda c: -scores[c])
        first, *rest = [column.header for column in likely[:_MOST_LIKELY]] or ["HEADER"]
        lines.append(toml_line(field, first) + f"  # or {listed([*map(repr, rest)])}" * bool(rest))
        free = [column for column in free if column not in likely[:1]]
    return lines


def _fit(field: str, column: Column, table: Table, reading: Reading) -> float:
    """How well a column's cells and header suit a field; 0 if not at all."""
    header, texts = reading.words.english(column.header), list(filter(None, column.texts[:200]))
    numeric = np.mean([not text.strip("0123456789.,: ") for text in texts])
    known = [field, *reading.words.equal[field]]
    near = len(difflib.get_close_matches("".join(words(header)), known, 1, 0.85))
    near += any(word in known for word in words(header))
    changes = np.count_nonzero(np.diff(column.codes)) + 1
    is_grouped = changes == len(column.texts) < len(table)  # as a job's rows are
    if field == "duration":
        are_steps = all(text.isdigit() and int(text[:9]) % 10 == 0 for text in texts)
        has_unit = header_unit(header, anywhere=True) is not None
        has_decimals = any(not text.isdigit() for text in texts)
        return float(numeric > 0.8) * (2 + 2 * (near + has_unit) + has_decimals - are_steps)
    if field == "job":
        return float(1 + 2 * near + 2 * is_grouped + (column is table.others[0]))
    near += is_of_kind("maybe_machine", header, reading)
    return float(2.5 + 2 * near - 2 * numeric - is_grouped + (changes > len(column.texts)))
