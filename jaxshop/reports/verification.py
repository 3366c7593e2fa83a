"""Comparing engines with the reference scheduler, on whatever device the user has."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxshop.engines import ENGINES, Engine, devices, get_engine, installed, samples, timing, trial
from jaxshop.engines.base import Biases, Schedules, UnsupportedError
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.timing import Workload, spoken
from jaxshop.errors import InputError, counted, number_in, one_of
from jaxshop.evolution.grammar import REPRESENTATIONS, Grammar
from jaxshop.evolution.variation import Limits, ramped_half_and_half
from jaxshop.progress import announce
from jaxshop.rules.compiler import compile_forest, compile_rules
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Population
from jaxshop.rules.terminals import DERIVED, TERMINALS
from jaxshop.scoring.simulation import run_cases
from jaxshop.shop.benchmarks import benchmark
from jaxshop.shop.dynamic import DynamicShop
from jaxshop.shop.instance import Instance

_SPEED_RULES, _GPU_SPEED_RULES = (16, 256), (256, 16_384)
"""Of the two larger calls that are timed. The smallest is one schedule."""
_DYNAMIC_RULES = 20
_COPIES = 18
"""Enough to fill the lanes of `native`, and to refill some."""
_MOST_SHOWN = 10


@dataclass(frozen=True)
class Verification:
    """What `verify` found. `str` gives a report that can be pasted into an issue.

    If several engines were tested, the counts and the differences are those of all, and the rest
    is that of the fastest.
    """

    engine: str
    device: str
    schedules: int
    differences: list[str]  # each schedule that is not the reference's, and each engine that failed
    decisions_per_second: float  # once compiled
    reference_decisions_per_second: float
    kinds: dict[str, tuple[int, int]] = field(default_factory=dict)  # (differing, all) schedules
    system: dict[str, str] = field(default_factory=dict)
    seconds: dict[str, dict[int, float]] = field(default_factory=dict)  # by engine and schedules
    problem: str = ""  # why the engine could not be tested to the end
    engines: list["Verification"] = field(default_factory=list)  # each, if there were several

    def __str__(self) -> str:
        parts = self.engines or [self]
        broken = [part.engine for part in parts if part.differences]
        verdict = f"FAILED: {', '.join(broken)}" if broken else "Passed"
        paragraphs = [
            *(part._lines() for part in parts),
            _table(self.seconds),
            ["Measured with:", *(f"- {name}: {value}" for name, value in self.system.items())],
            [f"{verdict}."],
        ]
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)

    def _lines(self) -> list[str]:
        lines = [f"{self.engine} on {self.device}" if self.device else self.engine]
        wrong = [each for each in self.differences if each != self.problem]
        if self.schedules:
            same = self.schedules - len(wrong)
            lines += [
                f"Agreement: {same} of {self.schedules} schedules ({same / self.schedules:.1%}) "
                "are the reference's.",
                *(f"- {kind}: {n - off} of {n}" for kind, (off, n) in self.kinds.items()),
            ]
        if speed := self.decisions_per_second:
            ratio = speed / self.reference_decisions_per_second
            lines += [
                f"Speed: {speed:,.0f} decisions per second, {ratio:,.0f} times the reference."
            ]
        lines += [f"Differs on {each}" for each in wrong[:_MOST_SHOWN]]
        return [*lines, self.problem] if self.problem else lines


def _table(seconds: dict[str, dict[int, float]]) -> list[str]:
    """In Markdown. The first row is on the CPU, and the others are compared with it."""
    if not seconds:
        return []
    first = next(iter(seconds.values()))
    rows = [["Time of a call", *(counted(count, "schedule") for count in first)]]
    for name, times in seconds.items():
        ratios = {n: "" if times is first else f" ({times[n] / first[n]:.2f}×)" for n in times}
        rows.append([name, *(spoken(times[n]) + ratios[n] for n in times)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows]


def random_rules(
    rng: np.random.Generator, count: int, representations: Sequence[str] = REPRESENTATIONS
) -> Forest:
    """Random rules, in equal shares; extended ones use every terminal that there is."""
    parts = []
    for place, name in enumerate(representations):
        grammar = (
            Grammar.of(name, [*TERMINALS, *DERIVED]) if name == "extended" else Grammar.of(name)
        )
        if share := len(range(place, count, len(representations))):
            parts.append(ramped_half_and_half(rng, grammar, share, range(2, 7), Limits(6)))
    return Forest.join(parts)


def verify(
    engine: str | Engine = "auto", *, rules: int = 100, seed: int = 0, threads: int | None = None
) -> Verification:
    """Compare engines' schedules with the reference's in every kind of shop, and time them.

    Args:
        engine: An engine or its name; "auto" stands for every one that is installed.
        rules: How many random rules to compare, beside fixed ones that read every terminal.
        seed: Fixes the random rules and shops.
        threads: The CPU threads that run schedules; by default one for each core.

    >>> verify("reference", rules=1).differences
    []
    """
    number_in("The number of rules", rules, int, 1, 100_000)
    number_in("The seed", seed, int, 0, 2**63 - 1)
    get_engine("reference", threads)  # so that a bad number is not taken for an engine's fault
    if isinstance(engine, Engine) or one_of("engine", engine, ENGINES) != "auto":
        tested = get_engine(engine, threads)
        steps = (tests := _Tests(rules, seed, _is_on_gpu(tested))).steps(tested)
        # An engine that the caller has made may not be the one that `auto` makes.
        *_, found = steps if isinstance(engine, Engine) else _remembered(steps, engine, threads)
        if _is_on_gpu(tested):
            found = _beside_the_cpu(found, tests, threads)
    else:
        tests = _Tests(rules, seed, devices.has_gpu())
        found = _joined([_guarded(name, tests, threads) for name in installed()])
    return replace(found, system=devices.system())


def _is_on_gpu(engine: Engine) -> bool:
    return engine.free_lanes > 0 or "CPU" not in engine.device


def _beside_the_cpu(found: Verification, tests: "_Tests", threads: int | None) -> Verification:
    with suppress(InputError):  # it is not installed
        cpu = get_engine("native", threads)
        times = {each.schedules: each.run(cpu)[0] for each in tests.workloads}
        found = replace(found, seconds={_title(cpu): times} | found.seconds)
    return found


def _remembered(
    steps: Iterator[Verification], name: str, threads: int | None
) -> Iterator[Verification]:
    """The steps of an engine's test, whose outcome `auto` learns."""
    if not devices.has_gpu():
        yield from steps
        return
    memory, wrong = trial.Memory(threads), 0
    try:
        for found in steps:
            if wrong := len(found.differences):
                memory.keep(name, trial.disagreement(wrong))
            yield found
    except Exception as error:
        memory.keep(name, trial.failure(error))
        raise
    if not wrong:
        memory.clear(name)


def _guarded(name: str, tests: "_Tests", threads: int | None) -> Verification:
    """One engine of several, whose failure must not end the report."""

    def steps() -> Iterator[Verification]:  # making the engine may fail too
        yield from tests.steps(get_engine(name, threads))

    found = Verification(name, "", 0, [], 0, 0)
    try:
        for found in _remembered(steps(), name, threads):  # noqa: B007
            pass
    except UnsupportedError as error:
        found = replace(found, problem=f"Not tested. {error}")
    except Exception as error:
        problem = f"It failed with {type(error).__name__}: {str(error).strip():.1000}"
        found = replace(found, problem=problem, differences=[*found.differences, problem])
    return found


def _joined(parts: list[Verification]) -> Verification:
    kinds: dict[str, tuple[int, int]] = {}
    for kind, (wrong, count) in (pair for part in parts for pair in part.kinds.items()):
        before = kinds.get(kind, (0, 0))
        kinds[kind] = before[0] + wrong, before[1] + count
    return replace(
        max(parts, key=lambda part: (not part.differences, part.decisions_per_second)),
        schedules=sum(part.schedules for part in parts),
        differences=[f"{part.engine}: {each}" for part in parts for each in part.differences],
        kinds=kinds,
        seconds={name: times for part in parts for name, times in part.seconds.items()},
        engines=parts,
    )


def _title(engine: Engine) -> str:
    return f"{engine.name} on {engine.device}"


class _Check(NamedTuple):
    rules: Population
    shops: Sequence[Instance | DynamicShop]
    biases: Sequence[Biases] = ()  # for each shop


class _Tests:
    """What every engine is given. The reference does its part once."""

    def __init__(self, rules: int, seed: int, on_gpu: bool) -> None:
        self._seed, rng = seed, np.random.default_rng(seed)
        self._checks = _checks(rng, rules, seed)
        self._expected: dict[tuple[str, int], Schedules | np.ndarray] = {}
        self._one = compile_forest(random_rules(rng, 1, ["r3"]))
        self._rng, self._counts = rng, _GPU_SPEED_RULES if on_gpu else _SPEED_RULES
        shop, began = benchmark(timing.SHOPS[0]), time.perf_counter()
        ReferenceEngine().completions(self._one, [shop])
        self._reference_speed = shop.operation_count / (time.perf_counter() - began)

    @cached_property
    def workloads(self) -> list[Workload]:
        many = (compile_forest(random_rules(self._rng, n, ["r3"])) for n in self._counts)
        larger = [Workload(rules, timing.SHOPS) for rules in many]
        return [Workload(self._one, timing.SHOPS[:1]), *larger]

    def steps(self, engine: Engine) -> Iterator[Verification]:
        """What is known of an engine after each step."""
        found = Verification(engine.name, engine.device, 0, [], 0, self._reference_speed)
        yield found
        for kernel, held in _kernels(engine).items():
            for done, (kind, (rules, shops, _)) in enumerate(self._checks.items()):
                announce(f"Comparing {engine.name} in {kind}{kernel}", done, len(self._checks))
                wrong = [
                    f"{getattr(shop, 'name', kind)}{kernel}: {rules.forest.rule(row)}"
                    for place, shop in enumerate(shops)
                    for row in self._differing(held, kind, place)
                ]
                yield (found := _with(found, kind + kernel, wrong, len(rules) * len(shops)))
        if engine.name == "reference":
            yield replace(found, decisions_per_second=self._reference_speed)
            return
        announce(f"Timing {engine.name}")
        times, wrong = {}, []
        for workload in self.workloads:
            times[workload.schedules], corners = workload.run(engine)
            wrong += corners
        found = _with(found, "timed calls", wrong, sum(each.checked for each in self.workloads))
        speed = workload.size.total / times[workload.schedules]
        yield replace(found, decisions_per_second=speed, seconds={_title(engine): times})

    def _differing(self, engine: Engine, kind: str, place: int) -> Sequence[int]:
        rules, shops, biases = self._checks[kind]
        shop = shops[place]

        def run(engine: Engine) -> Schedules | np.ndarray:
            if isinstance(shop, Instance):
                return engine.schedules(rules, [shop], [biases[place]] if biases else None)[0]
            return np.nan_to_num(run_cases(rules, [(shop, (self._seed,))], engine)[0], nan=-1)

        ours = run(engine)
        if (kind, place) not in self._expected:
            self._expected[kind, place] = run(ReferenceEngine())
        theirs = self._expected[kind, place]
        if isinstance(ours, Schedules) and isinstance(theirs, Schedules):
            return samples.differing(ours, theirs)
        return np.flatnonzero(np.any(ours != theirs, axis=(1, 2))).tolist()


def _checks(rng: np.random.Generator, rules: int, seed: int) -> dict[str, _Check]:
    """They reach each kernel of a compiled engine, and each static one with biases too."""
    copies = compile_rules(samples.copies(min(rules, _COPIES)))

    def joined(*forests: Forest) -> Population:
        return compile_forest(Forest.join([*forests, copies.forest]))

    def biased(rules: Population, *shops: Instance) -> _Check:
        return _Check(rules, shops, [samples.random_biases(rng, len(rules), s) for s in shops])

    every = Forest.join([random_rules(rng, rules), compile_rules(samples.probes()).forest])
    few = joined(every.take(rng.permutation(len(every))[: min(rules, _DYNAMIC_RULES)]))
    paper = joined(random_rules(rng, rules, ["r3"]), compile_rules(samples.paper_probes()).forest)
    population, classic = joined(every), samples.random_shop(seed, 14, 4, 1)
    flexible = samples.random_shop(seed + 1)
    plant = samples.in_random_plant(samples.random_shop(seed + 3, most_options=1), seed + 1)
    flexible_plant = samples.in_random_plant(samples.random_shop(seed + 2), seed)
    linked = samples.with_random_constraints(flexible_plant, seed)
    short = DynamicShop(warmup=0, jobs=30, capacity=64, min_operations=1, max_operations=4)
    delayed = replace(short, transport=0.5, downtime=0.15, mean_repair=1, option_spread=0.3)
    return {
        "classic shops": _Check(population, [benchmark("la01"), classic]),
        "classic shops, the paper's terminals": _Check(paper, [classic]),
        "flexible shops": _Check(population, [flexible]),
        "plants": _Check(population, [plant]),
        "flexible plants": _Check(population, [flexible_plant]),
        "plants with constraints": _Check(population, [linked]),
        "shops with biases": biased(few, classic, flexible, plant, flexible_plant, linked),
        "shops with biases, the paper's terminals": biased(copies, classic),
        "dynamic shops": _Check(few, [short]),
        "dynamic flexible shops": _Check(few, [replace(short, max_options=3)]),
        "dynamic shops with delays": _Check(few, [delayed, replace(delayed, max_options=3)]),
    }


def _kernels(engine: Engine) -> dict[str, Engine]:
    """The engine; or if it chooses between turns and lanes, a copy that is held to each."""
    if getattr(engine, "lanes", False) is not None:
        return {"": engine}
    held: dict[str, Any] = {"": copy(engine), ", in lanes": copy(engine)}
    for words, each in held.items():
        each.lanes = bool(words)
    return held


def _with(found: Verification, kind: str, wrong: list[str], count: int) -> Verification:
    return replace(
        found,
        schedules=found.schedules + count,
        differences=[*found.differences, *wrong],
        kinds=found.kinds | {kind: (len(wrong), count)},
    )
