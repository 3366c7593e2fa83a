"""A machine with a GPU. Its engines are the reference, with times and faults that a test sets."""

import time
from dataclasses import dataclass, field, replace

from jaxshop import engines
from jaxshop.engines import auto, devices, samples, timing, trial
from jaxshop.engines.base import Size
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.timing import Cost
from jaxshop.rules.programs import Needs

SHOPS = {"short": samples.random_shop(1, 3, 2, 1), "long": samples.random_shop(1, 4, 2, 1)}


@dataclass
class Machine:
    """Its clock moves only by the costs. A fault is an error, or tells which calls go wrong."""

    costs: dict = field(
        default_factory=lambda: {
            "native": Cost(1, 1, 1 / 2),
            "jax": Cost(9, 90, 1 / 2),
            "fused": Cost(2, 3, 1 / 4),
        }
    )
    faults: dict = field(default_factory=dict)
    calls: list = field(default_factory=list)  # the engine of each
    made: list = field(default_factory=list)
    clock: float = 0


class Pretended(ReferenceEngine):
    def __init__(self, name, machine):
        super().__init__()
        self.name, self.machine, self.reserved = name, machine, None
        if name == "native":
            self.lanes = None
        else:
            self.free_lanes = 40_000
        machine.made.append(self)

    @property
    def device(self):
        return "2 CPU threads" if self.name == "native" else "1 × Card"

    def reserve(self, needs, rules):
        self.reserved = needs, rules

    def _pay(self, shops, rules):
        self.machine.calls.append(self.name)
        if isinstance(fault := self.machine.faults.get(self.name), Exception):
            raise fault
        self.machine.clock += self.machine.costs[self.name].seconds(Size.of(shops, rules))

    def _schedules(self, population, instances, *more):
        self._pay(instances, [len(population)] * len(instances))
        found = super()._schedules(population, instances, *more)
        if (fault := self.machine.faults.get(self.name)) and fault(self, population, instances):
            return [replace(each, completions=each.completions + 1) for each in found]
        return found

    def advance(self, population, stretches, floors):
        self._pay(stretches, [floor.running.sum() for floor in floors])
        return super().advance(population, stretches, floors)


def always(*_):
    return True


def in_the_small_kernel(engine, population, instances):
    """But not in a call that is timed."""
    small = Variant.serving(Needs(frozenset()), instances[0])
    return Variant.serving(population.needs, instances[0]) == small and is_probed(population)


def is_probed(population):
    return any(rule.routing for rule in population.forest.rules())


def in_a_large_call(engine, population, instances):
    return len(instances) > 2


def pretend(monkeypatch, folder):
    """All that is timed or compared there is tiny."""
    machine, make, probes = Machine(), engines._make, samples.probes

    def pretended(name, threads):
        return make(name, threads) if name == "reference" else Pretended(name, machine)

    def ticking():
        machine.clock += 1e-9
        return machine.clock

    monkeypatch.setenv("JAXSHOP_CACHE", str(folder))
    monkeypatch.setattr(time, "perf_counter", ticking)
    monkeypatch.setattr(devices, "has_gpu", lambda: True)
    monkeypatch.setattr(devices, "system", lambda: {"NVIDIA GPUs and drivers": "Card, 580.1"})
    monkeypatch.setattr(engines, "_is_installed", lambda name: True)
    monkeypatch.setattr(engines, "_make", pretended)
    monkeypatch.setattr(samples, "ARITHMETIC_TRAPS", [])
    monkeypatch.setattr(samples, "ATTRIBUTES", [])
    monkeypatch.setattr(samples, "probes", lambda read=("WINQ",): probes(list(read)[-1:]))
    monkeypatch.setattr(timing, "benchmark", SHOPS.__getitem__)
    monkeypatch.setattr(timing, "SHOPS", ("long",) * 4)
    monkeypatch.setattr(trial, "SHORT_SHOP", "short")
    monkeypatch.setattr(trial, "TIMED_RULES", 4)
    auto._say_once.cache_clear()
    return machine
