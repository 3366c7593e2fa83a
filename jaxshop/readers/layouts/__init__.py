"""The layouts of instance files, one to a module. A new module here is found by itself.

Each has `read(document)`, which returns the instances of a `Document`, or None if it is in another
layout. They are asked in the order of their `RANK`.
"""

import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType

from jaxshop.readers import foreign
from jaxshop.readers.document import Document
from jaxshop.readers.starts import on_calendar
from jaxshop.shop.instance import Instance

_OF_CONVENTIONS_1 = {
    "job_shop_lib",
    "json_records",
    "or_library",
    "matrices",
    "standard",
    "operation_rows",
}


@cache
def _layouts(conventions: int) -> list[ModuleType]:
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    known = [name for name in names if conventions > 1 or name in _OF_CONVENTIONS_1]
    return sorted((import_module(f"{__name__}.{name}") for name in known), key=lambda m: m.RANK)


def read_document(document: Document) -> list[Instance]:
    for layout in _layouts(document.reading.conventions):
        if instances := layout.read(document):
            reading = document.reading
            return [on_calendar(reading.with_due_factor(each), reading) for each in instances]
    raise foreign.refusal(
        document.place,
        "this JSON is no instance. It may be a list of jobs, each a list of [machine, duration] "
        "pairs; records with a job, a machine and a duration; or job-shop-lib's 'duration_matrix' "
        "and 'machines_matrix'",
    )
