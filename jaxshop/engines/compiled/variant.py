"""What a kernel is built for: a set of terminals, and the features of a kind of shop."""

import importlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

from jaxshop.engines import facts
from jaxshop.engines.compiled import layout
from jaxshop.engines.disk import key_of
from jaxshop.rules.expressions import FOLDS, Expression, fact
from jaxshop.rules.forest import OWN
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Stretch

_PAPER = frozenset({"RJ", "RO", "RT", "PR", "W", "DD", "RM", "NPT", "QPR", *ATTRIBUTES, *OWN})
_ALL = frozenset({*TERMINALS, *ATTRIBUTES, *OWN})
_SEARCHES = ("critical", "bottleneck", "most_work_left")

KERNEL_COLUMNS: dict[int, Expression] = {
    layout.MACHINE: fact("machine"),
    layout.DURATION: fact("duration"),
    layout.JOB: facts.JOB,
    layout.SUCCESSOR: facts.SUCCESSOR,
    layout.WORK_LEFT: fact("work_left"),
    layout.OPERATION: facts.OPERATION,
    layout.ROW: facts.ROW,
    layout.NEXT: fact("next"),
    layout.FIRST_OPTION: facts.FIRST_OPTION,
    layout.OPTION_COUNT: fact("option_count"),
    layout.LOAD: fact("load"),
    layout.SHARE: facts.SHARE,
    layout.FAMILY: fact("family"),
    layout.PREVIOUS_VISIT: facts.PREVIOUS_VISIT,
}


@dataclass(frozen=True)
class Variant:
    """Compiling takes seconds, so there are few: each serves many populations and shops."""

    needs: Needs
    dynamic: bool = False
    flexible: bool = False
    plant: bool = False

    @staticmethod
    def serving(needs: Needs, shop: Jobs) -> "Variant":
        features = isinstance(shop, Stretch), shop.options is not None, shop.resources is not None
        small = needs.names & _ALL <= _PAPER and not any(features)
        own = () if needs.names.isdisjoint(OWN) else needs.own
        return _variant(Needs(_PAPER if small else _ALL, own=own), *features)

    @cached_property
    def terminals(self) -> dict[int, Expression]:
        return {code: facts.lowered(each) for code, each in self.needs.terminals.items()}

    @cached_property
    def attributes(self) -> dict[int, Expression]:
        return {code: facts.lowered(each) for code, each in self.needs.attributes.items()}

    @cached_property
    def computed(self) -> dict[int, Expression]:
        """The terminals that are no plain look-up."""
        return {code: each for code, each in self.terminals.items() if not is_look_up(each)}

    @cached_property
    def shared(self) -> dict[Expression, list[int]]:
        """The searches that are made once for a decision, and the terminals that use each."""
        users: dict[Expression, list[int]] = {}
        for code, terminal in self.computed.items():
            for search in _searches(terminal):
                users.setdefault(search, []).append(code)
        return users

    @cached_property
    def columns(self) -> dict[Expression, int]:
        """The number of each column that the kernel's own source may read."""
        numbers = {column: number for number, column in KERNEL_COLUMNS.items()}
        first = layout.TERMINAL_COLUMNS + layout.FIRST_RESULT
        for expression in [*self.computed.values(), *self.attributes.values()]:
            for node in expression.walk():
                if node.kind == "column":
                    numbers.setdefault(node.value, first + len(numbers) - len(KERNEL_COLUMNS))
        return numbers

    def key(self, package: str, source: str, *tools: object) -> str:
        """A hash of all that the kernel in `package` is built from, given its terminals' source."""
        files = sorted(_folder_of(package).glob("*.py"))
        constants = {name: value for name, value in vars(layout).items() if name.isupper()}
        texts = [file.read_bytes() for file in files]
        built_for = self.dynamic, self.flexible, self.plant, len(self.shared)
        return key_of(texts, constants, source, built_for, tools)

    def load(self, package: str, module: str, key: str, source: str) -> ModuleType:
        """Import a module of a new copy of a kernel's package, whose flags are this variant's.

        The flags are constants to the compiler, so a shop pays for no feature that it lacks.
        """
        name = f"{package}_{key}"
        if name not in sys.modules:
            copy = module_from_spec(ModuleSpec(name, None, is_package=True))
            flags = {"DYNAMIC": self.dynamic, "FLEXIBLE": self.flexible, "PLANT": self.plant}
            vars(copy).update(
                flags, SOURCE=source, SHARED=len(self.shared), __path__=[str(_folder_of(package))]
            )
            sys.modules[name] = copy
        return importlib.import_module(f"{name}.{module}")


_variant = lru_cache(maxsize=64)(Variant)


def _folder_of(package: str) -> Path:
    return Path(importlib.import_module(package).__path__[0])


def is_look_up(terminal: Expression) -> bool:
    return terminal.kind == "column" and terminal.arguments[0].kind == "variable"


def _searches(node: Expression) -> Iterator[Expression]:
    """The parts that go over all machines or jobs, and depend on no candidate and no option."""
    costly = node.kind in FOLDS or (node.kind == "scalar" and node.value in _SEARCHES)
    if costly and not node.variables and "machine" not in node.state:
        yield node
    else:
        for argument in node.arguments:
            yield from _searches(argument)
