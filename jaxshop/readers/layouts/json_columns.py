"""JSON with a list for each column. Its entries may be lists too, which makes two matrices.

{"machines": [[0, 1], [1, 0]], "processing_times": [[4, 7], [3, 2]], "due_dates": [12, 6]}
"""

from dataclasses import replace

from jaxshop.readers.cells import Column
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates
from jaxshop.readers.layouts import read_document
from jaxshop.readers.table import Table
from jaxshop.shop.instance import Instance

RANK = 13


def read(document: Document) -> list[Instance] | None:
    if not isinstance(document.json, dict):
        return None
    lists = {
        key: list(value.values()) if isinstance(value, dict) else value  # as pandas writes them
        for key, value in document.json.items()
        if isinstance(value, list | dict) and value
    }
    if not (found := candidates("duration", list(lists), document.reading)):
        return None
    count = len(list(lists.values())[found[0]])
    columns = [Column.of(key, cells) for key, cells in lists.items() if len(cells) == count]
    if not candidates("job", [column.header for column in columns], document.reading):
        columns.insert(0, Column.of("job", range(count)))
    table = Table.of(document.place, columns, range(1, count + 1), row_word="entry")
    document.warn_of_unused("keys", [key for key in document.json if key not in table.headers])
    return read_document(replace(document, json=None, given_table=table))
