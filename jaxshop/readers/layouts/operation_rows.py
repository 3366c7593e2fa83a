"""A row for each operation. A table that is in no other layout is taken to be in this one.

Order,Op,Machine,Hours
K1,10,Saw,4
K1,20,Lathe,7
"""

from jaxshop.readers.document import Document
from jaxshop.readers.headers import REQUIRED
from jaxshop.readers.missing import require
from jaxshop.readers.naming import with_named_columns
from jaxshop.readers.operations import instances_from
from jaxshop.readers.tidy import tidied
from jaxshop.shop.instance import Instance

RANK = 99


def read(document: Document) -> list[Instance] | None:
    if document.table is None:
        return None
    table = with_named_columns(document.table, document.reading)
    require(table, document.reading, *REQUIRED)
    table = tidied(table, [table.fields["machine"]], document.reading)
    return instances_from(table, document.name, document.reading, "a row for each operation")
