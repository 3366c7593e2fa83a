"""Joining the shared source, a back end and a variant's terminals into one kernel.

As in C, all their names meet in one namespace, in which each may be defined once. The modules stay
as they are: the kernel has copies of their functions, which look their names up there.
"""

import linecache
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType, ModuleType
from typing import Any

from jaxshop.engines.kernel import (
    delays,
    ends,
    events,
    links,
    part,
    plan,
    plant,
    primitives,
    state,
    sums,
    supplied,
    units,
)

_SHARED = [plan, state, plant, sums, primitives, units, links, delays, events, ends]


def linked(
    name: str,
    modules: Sequence[ModuleType],
    constants: Mapping[str, Any],
    terminals: str,
    compile_part: Callable[[FunctionType], Any],
    declarations: Sequence[ModuleType] = (),
) -> dict[str, Any]:
    """The namespace of a kernel, with what `compile_part` makes of each part.

    `modules` and `constants` hold what `supplied` and any other `declarations` list, and
    `terminals` is a `Writer`'s source.
    """
    names: dict[str, Any] = {"part": part, **constants}
    declared = [vars(each) for each in (supplied, *declarations)]
    for module in [*_SHARED, *modules]:
        for key, value in vars(module).items():
            is_open = any(key in each and value is each[key] for each in declared)
            if not (key.startswith("__") or is_open) and names.setdefault(key, value) is not value:
                raise NameError(f"{module.__name__} defines {key} again.")
    names["__name__"], file = name, f"<terminals of {name}>"
    # Compilers look a function's text up by the name of its file.
    linecache.cache[file] = len(terminals), None, terminals.splitlines(keepends=True), file
    exec(compile(terminals, file, "exec"), names)
    types = {supplied.Shop: names["Shop"], supplied.Words: names["Words"]}
    for key, value in list(names.items()):
        if isinstance(value, FunctionType) and hasattr(value, "is_part"):
            copy = FunctionType(value.__code__, names, key)
            copy.__annotations__ = {k: types.get(t, t) for k, t in value.__annotations__.items()}
            names[key] = compile_part(copy)
    return names
