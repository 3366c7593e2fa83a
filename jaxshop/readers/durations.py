"""A row's duration: set-up + quantity × time per piece, or what remains of a running one."""

import logging
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxshop.errors import InputError
from jaxshop.readers.headers import is_per_piece, words
from jaxshop.readers.notation import Notation
from jaxshop.readers.numbers import Exact
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table

logger = logging.getLogger("jaxshop")


class Durations(NamedTuple):
    times: list[Exact]
    codes: Int[np.ndarray, " rows"]  # for each row, its place in `times`
    note: str


def with_duration_fields(table: Table, reading: Reading) -> Table:
    """With `quantity` and `remaining` as fields only if they count, and only where they do."""
    header = table.fields["duration"].header
    per_piece = reading.per_piece
    if per_piece is None and reading.conventions > 1 and is_per_piece(header):
        per_piece = True
    if per_piece and table.has("quantity"):
        table = _with_quantities(table)
    elif reading.per_piece:
        raise InputError(
            f"{table.header_place}: --per-piece needs quantities, and no column holds them. Name "
            'it with --column "quantity=HEADER".'
        )
    elif per_piece:
        logger.warning(
            "%s: %r is a time per piece, and no column holds the quantity, so each row counts as "
            'one piece. Name it with --column "quantity=HEADER".',
            table.place,
            header,
        )
    elif table.has("quantity"):
        quantity = table.fields["quantity"]
        is_clear = per_piece is False or {"total", "lot", "batch"} & {*words(header)}
        if set(quantity.texts) - {"", "1"} and not is_clear:
            logger.warning(
                "%s: are the times in %r per piece? They are taken to be for the whole quantity, "
                "so %r is not multiplied in. Pass --per-piece or --no-per-piece.",
                table.place,
                header,
                quantity.header,
            )
        table = table.without_field("quantity")
    if "remaining" in table.fields:
        if not table.has("status"):
            return table.without_field("remaining")
        running = table.fields["status"].where("running".__eq__)
        rows = np.where(running, np.arange(len(table)), -1)
        table = table.with_fields(remaining=table.fields["remaining"].take(rows))
    return table


def _with_quantities(table: Table) -> Table:
    """A row without a quantity has that of the nearest row above it in its job."""
    column = table.fields["quantity"]
    if column.filled.all():
        return table
    rows = pd.Series(np.arange(len(table))).where(column.filled).groupby(table.jobs).ffill()
    return table.with_fields(quantity=column.take(rows.fillna(-1).to_numpy(int)))


def row_durations(table: Table, notation: Notation) -> Durations:
    fields = [f for f in ("setup", "quantity", "remaining") if table.has(f)]
    values: dict[str, list[Any]] = {f: notation.values(f) for f in ("duration", *fields)}
    if None in values.get("quantity", ()):
        text = table.fields["quantity"].texts[values["quantity"].index(None)]
        table.fail_at("quantity", text, "the quantity is missing")
    times, codes = values["duration"], table.fields["duration"].codes
    combine = {
        "quantity": lambda time, quantity: time * quantity,
        "setup": lambda time, setup: time + (setup or 0),
        "remaining": lambda time, remaining: time if remaining is None else remaining,
    }
    for field, change in combine.items():
        if field in fields:  # each distinct pair is worked out once
            count = len(values[field])
            codes, pairs = pd.factorize(codes * count + table.fields[field].codes)
            times = [change(times[p // count], values[field][p % count]) for p in pairs.tolist()]
    formula = "quantity × time per piece" if "quantity" in fields else "time"
    formula = f"set-up + {formula}" if "setup" in fields else formula
    parts = [] if formula == "time" else [formula]
    parts += [f"in {notation.unit_name}"] if notation.unit_name else []
    return Durations(times, codes, f"Durations are {', '.join(parts)}." if parts else "")
