"""Rows of one job with one operation number: options, parallel steps, or people and tools."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.headers import candidates, is_of_kind
from jaxshop.readers.options import Reading
from jaxshop.readers.pieces import counts
from jaxshop.readers.table import Table

_TELLING = ("description", "operation name", "part", "resource_type", "parent")
"""Options are one piece of work, so they do not differ in these."""


def in_steps_with(steps: np.ndarray, rows: np.ndarray) -> Bool[np.ndarray, " _rows"]:
    """The rows whose step has one of `rows`."""
    return np.asarray(np.bincount(steps, rows)[steps] > 0)


def _are_helpers(table: Table, field: str, reading: Reading) -> np.ndarray:
    return table.fields[field].where(lambda text: is_of_kind("helper", text, reading))


def _may_tell_work_apart(column: Column, table: Table, reading: Reading) -> bool:
    """Whether a column that is not used may describe the work, or number the lines of an order."""
    texts = [text for text in column.texts[:1000] if text.casefold() not in NOTHING]
    if candidates("resource_type", [column.header], reading.plain):  # in words that are not known
        return not all(is_of_kind("beside_options", text, reading) for text in texts)
    if not column.header or is_of_kind("beside_options", column.header, reading):
        return False
    is_from_zero = any(not text.strip("0.") for text in texts)  # as SAP's sequences are
    if is_of_kind("count", column.header, reading) or (
        is_from_zero and is_of_kind("sequence", column.header, reading)
    ):
        return True
    if is_of_kind("part_of_job", column.header, reading):  # unless it only counts the rows
        return len(pd.unique(table.jobs * len(table) + column.keys)) < len(table)
    return any(text[0].isalpha() and (" " in text or not text[-1].isdigit()) for text in texts)


def check_split_lots(table: Table, steps: Int[np.ndarray, " rows"]) -> None:
    """A row without a quantity cannot have that of the row above, if that may be a part of it."""
    if not table.has("quantity") or (filled := table.fields["quantity"].filled).all():
        return
    is_split = np.bincount(steps, filled)[steps] > 1
    if (lacking := ~filled & in_steps_with(table.jobs, is_split)).any():
        table.fail(
            int(lacking.argmax()),
            "the quantity is missing, and the job has parallel steps with their own",
        )


def helper_rows(
    table: Table, steps: Int[np.ndarray, " rows"], reading: Reading
) -> Bool[np.ndarray, " rows"]:
    """The rows for people and tools, at steps that have a machine too."""
    if not table.has("resource_type"):
        return np.zeros(len(table), bool)
    is_helper = _are_helpers(table, "resource_type", reading)
    return is_helper & in_steps_with(steps, ~is_helper & ~table.is_in("cancelled"))


def check_options(
    table: Table, steps: Int[np.ndarray, " rows"], counted: np.ndarray, reading: Reading
) -> None:
    """Ask what the `counted` rows of a step are, if something speaks against options."""

    def kinds(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
        """For each row, how many different keys its step has."""
        size = int(keys.max()) + 2
        pairs = pd.unique((steps * size + keys)[among & counted])
        return np.bincount(pairs // size, minlength=len(table))[steps]

    machines = table.fields["machine"].keys
    shared = counted & (kinds(machines, counted) > 1) & (kinds(table.origins, counted) > 1)
    shared &= in_steps_with(steps, counted & ~table.is_in("done"))
    if not shared.any():
        return
    signs = {
        f"they differ in {column.header!r}": kinds(column.keys, column.filled) > 1
        for column in (table.fields[field] for field in _TELLING if table.has(field))
    }
    for column in table.others:
        if is_of_kind("part_of_step", column.header, reading):  # empty in the main row
            signs[f"they differ in {column.header!r}"] = kinds(column.keys, counted) > 1
        elif _may_tell_work_apart(column, table, reading):
            signs[f"they differ in {column.header!r}"] = kinds(column.keys, column.filled) > 1
    if table.has("pieces"):
        pieces, header = counts(table, "pieces", reading), table.fields["pieces"].header
        known = ~np.isnan(pieces)
        signs[f"they differ in {header!r}"] = kinds(pd.factorize(pieces)[0], known) > 1
        lots = pd.Series(pieces).groupby(table.jobs).transform("max").to_numpy()
        sums = np.bincount(steps, np.where(known & counted, pieces, 0))[steps]
        signs["their quantities add up to the job's"] = (sums == lots) & (pieces < lots)
        for column in (c for c in table.others if is_of_kind("count", c.header, reading)):
            lots = counts(table.with_fields(lots=column), "lots", reading)
            signs[f"their quantities add up to {column.header!r}"] = (sums == lots) & (
                pieces < lots
            )
    is_person = _are_helpers(table, "machine", reading)
    signs["only some are for people or tools"] = kinds(is_person, counted) > 1
    if table.has("resource_type"):
        signs["they are for people or tools"] = _are_helpers(table, "resource_type", reading)
    signs["more than one has begun"] = kinds(machines, table.is_in("running", "done")) > 1
    header = table.fields["operation"].header
    if is_of_kind("sequence", header, reading) and steps.max() == table.jobs.max():
        signs[f"{header!r} never changes within a job"] = shared
    if "work order" in reading.words.english(header).lower() or reading.words.is_inner(header):
        signs["each is an operation of its own in its system"] = shared
    for sign, marks in signs.items():
        if (marks & shared).any():
            row = int((marks & shared).argmax())
            rows = np.flatnonzero((steps == steps[row]) & counted)
            other = rows[rows != row][0]
            table.fail(
                row,
                f"job {table.cell('job', row)} has operation {table.cell('operation', row)} on "
                f"{table.cell('machine', row)} here, and on {table.cell('machine', other)} at "
                f"{table.where(other)}, and {sign}. If all such rows are to be done, pass "
                "--same-step parallel; if one of them is enough, --same-step options. If they "
                'follow each other as the rows do, pass --column "operation="; and if they are '
                'different jobs, two columns, as in --column "job=Order+Line"',
            )
