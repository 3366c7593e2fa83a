"""Each row's quantity, and how much of it is made."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxshop.readers.cells import Column
from jaxshop.readers.headers import is_of_kind
from jaxshop.readers.notation import floats
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table


def for_each_row(table: Table, column: Column) -> Column:
    """An empty cell gets that of the nearest row above it in its job, or else below."""
    if column.filled.all():
        return column
    rows = pd.Series(np.arange(len(table))).where(column.filled).groupby(table.jobs)
    return column.take(rows.ffill().fillna(rows.bfill()).fillna(-1).to_numpy(int))


def with_pieces(table: Table, reading: Reading) -> Table:
    """With the quantity in a field `pieces`, which stays even if the times do not need it.

    What is made is not taken off a quantity or a time that is already what remains.
    """
    if table.has("quantity"):
        table = table.with_fields(pieces=for_each_row(table, replace(table.fields["quantity"])))
    if not table.has("done_quantity"):
        return table
    headers = [table.fields[field].header for field in ("quantity", "duration") if table.has(field)]
    if not table.has("quantity") or any(is_of_kind("rest", h, reading) for h in headers):
        return table.without_field("done_quantity")
    return table


def counts(table: Table, field: str, reading: Reading) -> np.ndarray:
    """Each row's number of pieces, before the notation of the open rows is known; or NaN."""
    column = table.fields[field].map(
        lambda text: re.sub(r" ?[A-Za-z]+\.?$", "", text) if text[-1:] not in "0123456789" else text
    )
    usual = reading.decimal or ("," if table.delimiter == ";" else ".")
    found = (each for mark in (usual, *".,") if (each := floats(column, mark)) is not None)
    return next(found, np.full(len(table), np.nan))
