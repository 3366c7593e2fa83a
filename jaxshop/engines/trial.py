"""Trying each engine on a machine with a GPU, and remembering what was found."""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np

from jaxshop.engines import devices, disk, samples, timing
from jaxshop.engines.base import Engine, Schedules, UnsupportedError
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.timing import Cost, Workload
from jaxshop.errors import counted
from jaxshop.progress import announce
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.programs import Population

Maker = Callable[[str], Engine]
"""Makes an engine by its name."""

TIMED_RULES = 6400
"""On all the timed shops, enough schedules to fill a GPU."""
SHORT_SHOP = "ft06"
_RETRY_SECONDS = 3600
"""An engine that failed may only have lacked memory, so it gets another trial after so long."""


class Finding(NamedTuple):
    """An engine has either a `cost` or a `problem`."""

    cost: Cost | None = None
    device: str = ""
    free_lanes: int = 0
    problem: str = ""
    expires: float | None = None  # as `time.time` counts
    is_wrong: bool = False  # the problem is that it differs from the reference


class Memory:
    """Findings on disk. They hold for one machine, its driver, and the versions of all code.

    That an engine is wrong holds with any threads and cores, and goes before all else.
    """

    def __init__(self, threads: int | None) -> None:
        system = devices.system()
        self._machine = {fact: each for fact, each in system.items() if fact != "Cores"}, _source()
        self._setting = system, _source(), threads

    def _key(self, name: str, is_wrong: bool) -> str:
        return disk.key_of(name, self._machine if is_wrong else self._setting)

    def recall(self, name: str) -> Finding | None:
        return self._fetch(self._key(name, True)) or self._fetch(self._key(name, False))

    def _fetch(self, key: str) -> Finding | None:
        if not (stored := disk.fetch("auto", key)):
            return None
        cost, *others = json.loads(stored)
        found = Finding(cost and Cost(*cost), *others)
        return None if found.expires and found.expires < time.time() else found

    def keep(self, name: str, found: Finding) -> None:
        disk.store("auto", self._key(name, found.is_wrong), json.dumps(found).encode())

    def clear(self, name: str) -> None:
        """Forget an engine's problems, but not its cost."""
        for key in (self._key(name, True), self._key(name, False)):
            if (found := self._fetch(key)) and found.problem:
                disk.store("auto", key, b"")


@cache
def _source() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def findings(
    names: Sequence[str], make: Maker, threads: int | None
) -> tuple[dict[str, Finding], bool]:
    """What holds of each engine, and whether any had to be tried for it."""
    memory, trial, folder = Memory(threads), _Trial(), disk.folder("auto")
    found, is_new = {}, False
    # Processes that start together would spoil each other's times.
    with filelock.FileLock(folder / "trial.lock") if folder else nullcontext():
        for name in names:
            if not (finding := memory.recall(name)):
                announce(f"Trying the {name} engine on this machine, once")
                memory.keep(name, finding := trial.of(name, make))
                is_new = True
            found[name] = finding
    return found, is_new


def failure(error: Exception) -> Finding:
    """What an error says of the engine that raised it."""
    if isinstance(error, UnsupportedError):
        return Finding(problem=str(error))
    return Finding(
        problem=f"It failed ({devices.first_line(error)}).", expires=time.time() + _RETRY_SECONDS
    )


def disagreement(count: int) -> Finding:
    problem = f"It differs from the reference in {counted(count, 'schedule')}."
    return Finding(problem=problem, is_wrong=True)


class _Trial:
    """The work that all engines are given. It is prepared only if one has to be tried."""

    def __init__(self) -> None:
        self._shop = samples.random_shop(0, most_options=1)

    @cached_property
    def _checks(self) -> list[tuple[Population, Schedules]]:
        """One for each kernel of classic shops."""
        populations = map(compile_rules, (samples.paper_probes(), samples.probes()))
        return [(each, ReferenceEngine().schedules(each, [self._shop])[0]) for each in populations]

    @cached_property
    def _workloads(self) -> list[Workload]:
        many = compile_rules(samples.copies(TIMED_RULES))
        one = many.take(np.arange(1))
        return [
            Workload(one, [SHORT_SHOP]),
            Workload(one, timing.SHOPS[:1]),
            Workload(many, timing.SHOPS),
        ]

    def of(self, name: str, make: Maker) -> Finding:
        try:
            engine = make(name)
            for rules, expected in self._checks:
                if rows := samples.differing(engine.schedules(rules, [self._shop])[0], expected):
                    return disagreement(len(rows))
            seconds, wrong = zip(*(each.run(engine) for each in self._workloads), strict=True)
        except Exception as error:
            return failure(error)
        if any(wrong):
            return disagreement(sum(map(len, wrong)))
        cost = Cost.fitted([each.size for each in self._workloads], seconds)
        return Finding(cost, engine.device, int(engine.free_lanes))
