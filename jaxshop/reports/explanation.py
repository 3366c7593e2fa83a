"""Explaining a rule: simpler, in words, and with what each part of it does on some shops."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.engines import Engine, get_engine
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.errors import counted
from jaxshop.evolution.problems import Shops
from jaxshop.progress import announce
from jaxshop.readers import Reading
from jaxshop.readers.sources import Specs, instances_of
from jaxshop.reports.observation import ROUTING, Observer, opened, terminals_in
from jaxshop.reports.words import branch_words, routing_words
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import RuleLike, load_rule
from jaxshop.rules.lines import rule_lines
from jaxshop.rules.simplify import simplify
from jaxshop.rules.terminals import MEANINGS
from jaxshop.rules.tree import Rule, branches, constant, routed
from jaxshop.scoring.comparison import paired_gaps, standard_error
from jaxshop.scoring.scorers import Scorer, StaticScorer
from jaxshop.scoring.simulation import (
    UNSTABLE_FITNESS,
    DynamicScorer,
    fitness_text,
    run_cases,
    unseen_cases,
)
from jaxshop.shop.constraints import NONE, Constraints
from jaxshop.shop.dynamic import DynamicShop, with_scenario
from jaxshop.shop.instance import Instance
from jaxshop.shop.objectives import ObjectiveLike, OwnObjective, objective_name, usual_objective
from jaxshop.shop.schedule import Schedule

SAMPLE = "taillard:15x15:10"
FLEXIBLE_SAMPLE = "brandimarte:15x8x3:10"
_WATCHED_OPERATIONS, _WATCHED_JOBS = 25_000, 2500
_WATCHED_ARRIVALS = 600
_SCORED = {"warmup": 1000, "jobs": 5000, "replications": 5}
_WIDTH = 96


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
    # terminal, meaning, mean, cost (if fixed at its mean), its standard error, and whether it is
    # the routing formula that reads it
    terminals: pd.DataFrame
    routing: str = ""  # in words
    _is_own: bool = field(default=False, repr=False)  # the objective

    def __str__(self) -> str:
        return "\n".join([*self._simplification(), "", *self._in_words(), *self._contributions()])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _simplification(self) -> list[str]:
        lines = [f"Rule ({self.rule.size} nodes)", textwrap.indent(rule_lines(self.rule), "  "), ""]
        before, after = (
            fitness_text(f, self._is_own) for f in (self.fitness, self.simplified_fitness)
        )
        if self.simplified == self.rule:
            lines += ["Nothing in it can be simplified.", f"Fitness: {before}"]
        else:
            lines.append(f"Simplified ({self.simplified.size} nodes)")
            lines.append(textwrap.indent(rule_lines(self.simplified), "  "))
            lines += [f"  Not exact: {step}." for step in self.inexact] or [
                "  Every step is exact."
            ]
            lines += ["", f"Fitness before: {before}, after: {after}"]
        return [*lines, _wrapped("  ", self.basis)]

    def _in_words(self) -> list[str]:
        lines = ["In words", _wrapped("  ", self.routing)] if self.routing else ["In words"]
        for number, row in enumerate(self.branches.to_dict("records"), 1):
            fired = (
                f"This fires in {row['share']:.0%} of decisions; {row['contested']:.0%} of those "
                "have a choice."
            )
            lines.append(_wrapped(f"  {number}. ", f"{row['words']} {fired}"))
        return lines

    def _contributions(self) -> list[str]:
        lines = ["", "What each terminal contributes: the fitness lost if it is fixed at its mean"]
        width = max([6, *map(len, self.terminals.terminal)]) + 1
        for row in self.terminals.to_dict("records"):
            is_infeasible = self._is_own and row["cost"] == np.inf
            cost = "unstable" if row["cost"] > UNSTABLE_FITNESS else f"{row['cost']:+.4f}"
            cost = "+inf" if is_infeasible else cost
            error = f" ± {row['error']:.4f}" if row["error"] < UNSTABLE_FITNESS else ""
            meaning = f"in routing: {row['meaning']}" if row["routing"] else row["meaning"]
            lines.append(f"  {row['terminal']:<{width}}{cost:>9}{error}  {meaning}")
        return lines if len(self.terminals) else []


def _wrapped(opening: str, text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=opening, subsequent_indent=" " * len(opening))


def explain(
    rule: RuleLike,
    instances: Specs | None = None,
    objective: ObjectiveLike | None = None,
    *,
    shop: str | DynamicShop | None = None,
    utilisation: float | Sequence[float] | None = None,
    shop_parameters: dict[str, Any] | None = None,
    engine: str | Engine = "auto",
    threads: int | None = None,
    **reading: Any,
) -> Explanation:
    """Simplify a rule, say it in words, and measure what each branch and terminal does.

    Args:
        rule: Its text, a saved rule, a run folder, or a `Rule`.
        instances: Any specs; by default ten random ones, flexible if the rule has a routing.
        objective: A name or a function. By default weighted tardiness if there are due dates, and
            makespan if not.
        shop: A dynamic shop or its name, in place of instances.
        utilisation: Of that shop; one or several.
        shop_parameters: Changes to that shop.
        engine: An engine or its name.
        threads: CPU threads; by default one for each core.
        **reading: Options of `load_instances`, such as `plant`; or a dynamic shop's `transport`
            and the like, as for `fitness`.

    >>> explain("RT * 1 if MP <= 1 else SPT", "ft06", engine="reference").simplified
    <Rule RT>
    """
    original = load_rule(rule)
    simple, runner = simplify(original), get_engine(engine, threads)
    is_sample = instances is None and shop is None
    random_shops = FLEXIBLE_SAMPLE if original.routing else SAMPLE
    shop_parameters = with_scenario(shop_parameters, reading)
    shops = Shops.load(
        random_shops if is_sample else instances,
        shop=shop,
        utilisation=utilisation,
        shop_parameters=shop_parameters if shop is None else _SCORED | (shop_parameters or {}),
        reading=Reading.of(reading),
    )
    announce("Watching its decisions")
    scorer: Scorer
    if shops.dynamic:
        objective, cases = (
            objective_name(objective or shops.dynamic[0].usual_objective),
            unseen_cases(shops.dynamic),
        )
        scorer = DynamicScorer(cases, objective, runner)
        observer, sample = _watch_dynamic(simple.rule, shops.dynamic), "of a short replication"
        measured = f"WSPT in {counted(len(cases), 'replication')}"
    else:
        given = instances_of(shops.train)
        objective = objective_name(objective or usual_objective(given))
        scorer = StaticScorer(given, objective, runner)
        observer, sample = _watch(original, simple.rule, given, runner)
        place = given[0].name if len(given) == 1 else f"{len(given)} instances"
        measured = f"{scorer.reference} on {random_shops if is_sample else place}"
    basis = (
        f"The mean deviation of {objective} from {measured}; lower is better. Branches were "
        f"counted over {observer.fired.total():,} decisions {sample}."
    )

    announce("Fixing each terminal in turn")
    terminals, fixed = _fixed_terminals(simple.rule, observer)
    deviations = scorer.deviations(compile_rules([original, simple.rule, *fixed]))
    before, after = scorer.reported(deviations[:2].mean(axis=1))
    losses = [paired_gaps(each, deviations[1]) for each in deviations[2:]]
    terminals.insert(3, "cost", np.array([each.mean() for each in losses]))
    errors = [np.inf if len(e) == 1 < len(deviations[1]) else standard_error(e) for e in losses]
    terminals.insert(4, "error", np.array(errors))
    routing = simple.rule.routing
    return Explanation(
        original,
        simple.rule,
        simple.inexact,
        basis,
        before,
        after,
        _branch_table(simple.rule, observer),
        terminals.sort_values("cost", ascending=False, ignore_index=True, kind="stable"),
        routing_words(routing, observer.directions(ROUTING)) if routing else "",
        isinstance(objective, OwnObjective),
    )


def _watch(
    original: Rule, rule: Rule, shops: list[Instance], engine: Engine
) -> tuple[Observer, str]:
    """Replay as many instances as take seconds, or a part of one. Also says which they were."""
    step = -(-sum(shop.operation_count for shop in shops) // _WATCHED_OPERATIONS)
    watched = [_first_jobs(shop) for shop in shops[::step]]
    decisions = sum(shop.operation_count for shop in watched)
    observer = Observer(rule, decisions)
    # With the original's own terminals, the engine compiles once for this and for the scores.
    population = compile_rules([original, rule]).take(np.array([1]))
    for shop, made in zip(watched, engine.schedules(population, watched), strict=True):
        observer.replay(Schedule.of(shop, made))
    if watched[0] is not shops[0]:
        return observer, f"for the first {watched[0].job_count:,} jobs alone"
    return observer, f"out of {sum(shop.operation_count for shop in shops):,}"


def _watch_dynamic(rule: Rule, shops: Sequence[DynamicShop]) -> Observer:
    jobs = _WATCHED_ARRIVALS // len(shops) + 1
    length = round(shops[0].mean_operations) if shops[0].job_types else shops[0].max_operations
    observer = Observer(rule, _WATCHED_ARRIVALS * length)
    cases = unseen_cases([replace(each, warmup=0, jobs=jobs, replications=1) for each in shops])
    run_cases(compile_rules([rule]), cases, ReferenceEngine(observer.choose, observer.route))
    return observer


def _first_jobs(shop: Instance) -> Instance:
    count = max(1, min(_WATCHED_JOBS, int((shop.offsets[1:] <= _WATCHED_OPERATIONS).sum())))
    if count == shop.job_count:
        return shop
    part, operations = shop.take(np.arange(count)), slice(shop.offsets[count])
    kept: dict[str, Any] = {
        "resources": shop.resources,
        "families": None if shop.families is None else shop.families[operations],
        "running": None if shop.running is None else shop.running[:count],
        "columns": {header: values[operations] for header, values in shop.columns.items()},
        "constraints": shop.constraints and _among(shop.constraints, count, operations.stop),
        "due_dates": shop.urgency.due_dates[:count],  # since a part may lose its assembly
        "weights": shop.urgency.weights[:count],
    }
    return Instance(name=shop.name, family_names=shop.family_names, **vars(part) | kept)


def _among(given: Constraints, jobs: int, operations: int) -> Constraints:
    """The constraints of the first jobs and operations, less those that name later ones."""
    kept = {name: values[:operations] for name, values in given.items()}
    kept["parents"] = np.where(given.parents < jobs, given.parents, NONE)[:jobs]
    kept["follows"] = np.where(given.follows < operations, given.follows, NONE)[:operations]
    kept["frozen"] = given.frozen[given.frozen < operations]
    return Constraints(**kept)


def _fixed_terminals(rule: Rule, observer: Observer) -> tuple[pd.DataFrame, list[Rule]]:
    """A row for each terminal of each part of the rule, and the rule with it fixed at its mean."""
    routing, dispatching = rule.routing and opened(rule.routing), opened(rule.dispatching)
    rows, fixed = [], []
    for part, in_routing in ((dispatching, False), (routing, True)):
        for name, mean in observer.means(in_routing).items():
            assert part is not None
            own, changed = terminals_in(part)[name].definition, _with_constant(part, name, mean)
            rows.append((name, own.text if own else MEANINGS[name], mean, in_routing))
            fixed.append(routed(changed, dispatching) if in_routing else routed(routing, changed))
    return pd.DataFrame(rows, columns=["terminal", "meaning", "mean", "routing"]), fixed


def _with_constant(node: Rule, name: str, value: float) -> Rule:
    if node.symbol == name:
        return constant(value)
    return replace(node, children=tuple(_with_constant(c, name, value) for c in node.children))


def _branch_table(rule: Rule, observer: Observer) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "condition": " and ".join(map(str, conditions)),
            "alpha": alpha,
            "priority": formula.text,
            "share": observer.fired[place] / max(1, observer.fired.total()),
            "contested": observer.contested[place] / max(1, observer.fired[place]),
            "words": branch_words(conditions, alpha, formula, observer.directions(place)),
        }
        for place, (conditions, alpha, formula) in enumerate(branches(rule))
    )
