"""Instances from the objects of other libraries, which are told without importing those."""

from typing import Any

from jaxshop.errors import warn
from jaxshop.readers.objects.job_shop_lib import from_job_shop_lib
from jaxshop.readers.objects.pyjobshop import from_pyjobshop
from jaxshop.readers.options import Reading
from jaxshop.readers.starts import on_calendar
from jaxshop.shop.instance import Instance


def is_of(thing: Any, package: str, *classes: str) -> bool:
    """Whether it is of one of a package's classes, or of a subclass."""
    return any(
        kind.__module__.partition(".")[0] == package and kind.__name__ in classes
        for kind in type(thing).__mro__
    )


def read_object(thing: Any, reading: Reading) -> Instance | None:
    """None if it is no instance of a library that is known."""
    if is_of(thing, "job_shop_lib", "JobShopInstance"):
        instance = from_job_shop_lib(thing)
    elif is_of(thing, "pyjobshop", "Model", "ProblemData"):
        instance = from_pyjobshop(thing).instance
    else:
        return None
    for warning in instance.warnings:
        warn(warning)
    return on_calendar(reading.with_due_factor(instance), reading)
