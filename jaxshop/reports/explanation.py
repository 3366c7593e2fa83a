"""Explaining a rule: simpler, in words, and with what each part of it does on some shops."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.engines import Engine, get_engine
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.errors import InputError
from jaxshop.plant.file import PlantLike
from jaxshop.readers.sources import Specs, load_instances
from jaxshop.reports.observation import Observer, opened, terminals_in
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike, load_rule
from jaxshop.rules.simplify import simplify
from jaxshop.rules.terminals import ALIKE, MEANINGS
from jaxshop.rules.tree import Rule, branches, constant, number_text
from jaxshop.scoring.scorers import Scorer, StaticScorer
from jaxshop.scoring.simulation import UNSTABLE_FITNESS, DynamicScorer, fitness_text, run_cases
from jaxshop.shop.dynamic import DynamicShop, shops_at, shops_if_any
from jaxshop.shop.generators import Stream
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import objective_name, usual_objective

SAMPLE = "taillard:15x15:10"
_WATCHED_OPERATIONS = 12_000
_SCORED = {"warmup": 1000, "jobs": 5000, "replications": 5}


@dataclass(frozen=True, eq=False)
class Explanation:
    """What `explain` returns; `str` gives the report. Fitness is lower for better rules."""

    rule: Rule
    simplified: Rule
    inexact: list[str]  # the steps of the simplification that may change a schedule
    basis: str  # what the figures were measured on
    fitness: float
    simplified_fitness: float
    branches: pd.DataFrame  # condition, alpha, priority, share, contested, words
    terminals: (
        pd.DataFrame
    )  # terminal, meaning, mean, cost (if fixed at its mean), its standard error

    def __str__(self) -> str:
        lines = [f"Rule ({self.rule.size} nodes)", f"  {self.rule}", ""]
        if self.simplified == self.rule:
            lines += ["Nothing in it can be simplified.", f"Fitness: {fitness_text(self.fitness)}"]
        else:
            lines += [f"Simplified ({self.simplified.size} nodes)", f"  {self.simplified}"]
            lines += [f"  Not exact: {step}." for step in self.inexact] or [
                "  Every step is exact."
            ]
            lines += [
                "",
                f"Fitness before: {fitness_text(self.fitness)}, after: "
                f"{fitness_text(self.simplified_fitness)}",
            ]
        lines += [
            textwrap.fill(self.basis, 96, initial_indent="  ", subsequent_indent="  "),
            "",
            "In words",
        ]
        for number, row in enumerate(self.branches.to_dict("records"), 1):
            fired = (
                f"This fires in {row['share']:.0%} of decisions; {row['contested']:.0%} of those "
                "have a choice."
            )
            lines.append(
                textwrap.fill(
                    f"{row['words']} {fired}",
                    96,
                    initial_indent=f"  {number}. ",
                    subsequent_indent="     ",
                )
            )
        if len(self.terminals):
            lines += [
                "",
                "What each terminal contributes: the fitness lost if it is fixed at its mean",
            ]
        for row in self.terminals.to_dict("records"):
            cost = "unstable" if row["cost"] > UNSTABLE_FITNESS else f"{row['cost']:+.4f}"
            error = f" ± {row['error']:.4f}" * (row["error"] < UNSTABLE_FITNESS)
            lines.append(f"  {row['terminal']:<7}{cost:>9}{error}  {row['meaning']}")
        return "\n".join(lines)


def explain(
    rule: RuleLike,
    instances: Specs | None = None,
    objective: str | None = None,
    *,
    plant: PlantLike | None = None,
    shifts: str | Sequence[str] | None = None,
    shop: str | DynamicShop | None = None,
    utilisation: float | Sequence[float] | None = None,
    shop_parameters: dict[str, Any] | None = None,
    engine: str | Engine = "auto",
    threads: int | None = None,
) -> Explanation:
    """Explain a rule on instances (by default, ten random ones) or in a dynamic shop.

    >>> explain("RT * 1 if MP <= 1 else SPT", "ft06", engine="reference").simplified
    <Rule RT>
    """
    original = load_rule(rule)
    simple = simplify(original)
    observer, population = Observer(simple.rule), compile_rules([simple.rule])
    scorer: Scorer
    if shop is None:
        shops_if_any(shop, utilisation, shop_parameters)
        shops = load_instances(
            SAMPLE if instances is None else instances, plant=plant, shifts=shifts
        )
        objective = objective_name(objective or usual_objective(shops))
        scorer = StaticScorer(shops, objective, get_engine(engine, threads))
        watched = _watched(shops)
        ReferenceEngine(observer).start_times(population, watched)
        given = shops[0].name if len(shops) == 1 else f"{len(shops)} instances"
        basis = (
            f"The mean deviation of {objective} from {scorer.reference} on "
            f"{SAMPLE if instances is None else given}; lower is better. Branches were counted "
            f"over {sum(each.operation_count for each in watched):,} decisions."
        )
    else:
        if plant is not None or shifts is not None:
            raise InputError("A dynamic shop has no plant and no shifts.")
        if instances is not None:
            raise InputError("Give either instances or a dynamic shop, not both.")
        objective = objective_name(objective or "weighted-tardiness")
        levels = shops_at(shop, utilisation, _SCORED | (shop_parameters or {}))
        cases = [(each, (Stream.TEST, 0, n)) for each in levels for n in range(each.replications)]
        scorer = DynamicScorer(cases, objective, get_engine(engine, threads))
        short = [
            replace(each, warmup=0, jobs=_WATCHED_OPERATIONS // (10 * len(levels)) + 1)
            for each in levels
        ]
        run_cases(
            population, [(each, (Stream.TEST, 0, 0)) for each in short], ReferenceEngine(observer)
        )
        basis = (
            f"The mean deviation of {objective} from WSPT in {len(cases)} replications; lower is "
            "better."
        )

    means = observer.means()
    fixed = [_with_constant(opened(simple.rule), name, mean) for name, mean in means.items()]
    deviations = scorer.deviations(compile_rules([original, simple.rule, *fixed]))
    before, after = scorer.reported(deviations[:2].mean(axis=1))
    losses = pd.DataFrame((deviations[2:] - deviations[1]).T)
    terminals = pd.DataFrame(
        {
            "terminal": list(means),
            "meaning": [MEANINGS[name] for name in means],
            "mean": list(means.values()),
            "cost": losses.mean(),
            "error": losses.sem(),
        }
    ).sort_values("cost", ascending=False, ignore_index=True, kind="stable")
    return Explanation(
        original,
        simple.rule,
        simple.inexact,
        basis,
        before,
        after,
        _branch_table(simple.rule, observer),
        terminals,
    )


def _watched(shops: list[Instance]) -> list[Instance]:
    """As many instances as the slow reference scheduler gets through in seconds, or a part
    of one."""
    step = -(-sum(shop.operation_count for shop in shops) // _WATCHED_OPERATIONS)
    return [_first_jobs(shop) for shop in shops[::step]]


def _first_jobs(shop: Instance) -> Instance:
    count = max(1, min(500, int((shop.offsets[1:] <= _WATCHED_OPERATIONS).sum())))
    if count == shop.job_count:
        return shop
    part, operations = shop.take(np.arange(count)), slice(shop.offsets[count])
    kept = {
        "resources": shop.resources,
        "families": None if shop.families is None else shop.families[operations],
        "running": None if shop.running is None else shop.running[:count],
        "columns": {header: values[operations] for header, values in shop.columns.items()},
    }
    return Instance(name=shop.name, family_names=shop.family_names, **vars(part) | kept)


def _with_constant(node: Rule, name: str, value: float) -> Rule:
    if node.symbol == name:
        return constant(value)
    return Rule(
        node.symbol, tuple(_with_constant(c, name, value) for c in node.children), node.value
    )


def _branch_table(rule: Rule, observer: Observer) -> pd.DataFrame:
    rows = []
    for place, (conditions, alpha, formula) in enumerate(branches(rule)):
        rows.append(
            {
                "condition": " and ".join(map(str, conditions)),
                "alpha": alpha,
                "priority": str(formula),
                "share": observer.fired[place] / max(1, observer.fired.total()),
                "contested": observer.contested[place] / max(1, observer.fired[place]),
                "words": _words(
                    conditions,
                    alpha,
                    formula,
                    {n: observer.direction(place, n) for n in terminals_in(formula)},
                ),
            }
        )
    return pd.DataFrame(rows)


def _words(
    conditions: Sequence[Rule], alpha: float, formula: Rule, directions: dict[str, int]
) -> str:
    tests = [
        f"{MEANINGS[name.symbol]} ({name}) is {'at most' if test.symbol == '<=' else 'above'} {cut}"
        for test in conditions
        for name, cut in [test.children]
    ]
    text = f"If {' and '.join(tests)}, look" if tests else "Look"
    text += " at the operations that can start first"
    if alpha:
        text += (
            f", and those that arrive within {number_text(alpha)} of the time until one could end"
        )
    if not directions:
        return f"{text}, and take the one that joined the queue first."
    text += f", and take the one with the highest {formula}."
    leanings = [
        f"{word} {', '.join(names)}"
        for word, sign in (("a high", 1), ("a low", -1))
        if (
            names := [
                n for n, direction in directions.items() if direction == sign and n not in ALIKE
            ]
        )
    ]
    return f"{text} That favours {', and '.join(leanings)}." if leanings else text
