"""What a table says for the work lists, and of the work that is done."""

from collections import defaultdict

import numpy as np

from jaxshop.readers.cells import NOTHING
from jaxshop.readers.notation import Notation
from jaxshop.readers.pieces import for_each_row
from jaxshop.readers.routes import without_point_zero
from jaxshop.readers.table import Table
from jaxshop.readers.work import DONE, Work


def details(table: Table, notation: Notation) -> dict[str, np.ndarray]:
    """Each row's quantity, part and description, as far as the table has them."""
    found = {}
    if table.has("pieces"):
        found["quantity"] = table.fields["pieces"].cells()
    if table.has("done_quantity"):
        for row in range(len(table)):
            pieces, made = (
                notation.number(table.cell(f, row)) for f in ("pieces", "done_quantity")
            )
            if pieces and made:
                left = f"{float(max(pieces - made, 0)):.10g}".replace(".", notation.decimal)
                found["quantity"][row] = f"{left} of {table.cell('pieces', row)}"
    if table.has("part"):
        found["part"] = for_each_row(table, table.fields["part"]).cells()
    if named := next(filter(table.has, ("description", "operation name")), None):
        found["description"] = table.fields[named].cells()
    return found


def idle_names(work: Work) -> dict[str, list[str]]:
    """The machines and the families in the rows that are left out."""
    if not work.left_out:
        return {}
    rows, fields = np.concatenate(list(work.left_out.values())), work.whole.fields
    names = [name for name in ("machine", "family") if name in fields]
    return {name: without_point_zero(fields[name].take(rows)).texts for name in names}


def done_families(work: Work) -> dict[int, dict[tuple[str, str], str]]:
    """For each of `work.books`, the family of each job's last work on each machine.

    It is empty where rows were left out, and none of them is done and has a family.
    """
    table = work.whole
    if not work.left_out or not table.has("family"):
        return {}
    rows = np.concatenate(list(work.left_out.values()))
    has_one = table.fields["family"].where(lambda text: text.casefold() not in NOTHING)
    counts = has_one[rows] & np.isin(rows, work.left_out.get(DONE, ()))
    order = np.lexsort((work.places[rows], counts))
    table = table.with_fields(machine=without_point_zero(table.fields["machine"]))
    cells = (
        table.fields[field].take(rows[order]).cells() for field in ("job", "machine", "family")
    )
    books = work.books[rows[order]].tolist()
    found: dict[int, dict[tuple[str, str], str]] = defaultdict(dict)
    for book, is_done, job, machine, family in zip(books, counts[order], *cells, strict=True):
        found[book][job, machine] = family if is_done else ""
    return found
