"""Evolving a sum: select its terms, breed new ones, and fit them all, round after round."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxshop.engines.base import KINDS
from jaxshop.evolution.constants import Offsets
from jaxshop.evolution.fitting import Fitted, fit
from jaxshop.evolution.loop import Search, State
from jaxshop.evolution.problems import Problem
from jaxshop.evolution.seeds import seed_forest
from jaxshop.evolution.settings import Settings
from jaxshop.evolution.sums.breeding import Breeder
from jaxshop.evolution.sums.budget import STEP_OPERATIONS
from jaxshop.evolution.sums.sample import Sample
from jaxshop.evolution.sums.selection import selected, shorter, tidied
from jaxshop.evolution.sums.stages import FIRST_ERA, ROUNDS, Stage, stage_of
from jaxshop.evolution.sums.terms import Shape, Sum, most_terms, overhead
from jaxshop.evolution.watching import leaves, watch
from jaxshop.rules.compiler import compile_forest, compile_rules
from jaxshop.rules.forest import Forest
from jaxshop.rules.programs import Needs, Population
from jaxshop.rules.tree import Rule
from jaxshop.scoring.scorers import ObjectiveScorer

_WATCHED_OPERATIONS = 6000
_CHOICES = (100, 3000)
"""The least and the most that are watched. A run that fits little does not watch much either."""
_WATCHING, _FITTING = range(2)
_FASTEST = 2.0
_SHORTER = 12
"""So many lengths of the last sum are validated."""
_PORTFOLIO = 128
_PORTFOLIO_SPREADS = (0.3, 2.5)
_EXACT = 9
"""The digits that tell any two float32 apart."""


class Line(NamedTuple):
    """A line of descent. A state's forest has these two rules for each."""

    current: Sum
    average: Sum  # over its last rounds, which is much less noisy


class SumSearch(Search):
    """The population is the terms of a sum. The rules that run are perturbed copies of that sum."""

    columns = ("generation", "best", "best_so_far", "mean_size", "terms", "lines")

    def __init__(self, settings: Settings, problem: Problem) -> None:
        super().__init__(settings, problem)
        self.routes = bool(settings.routing_terminals)
        self.seeds = seed_forest(settings.start_from, "sum", self.routes).with_own(settings.own)
        self._seed_terms = most_terms(self.seeds)
        own = {each.name: each for each in settings.own}
        self.terminals = [
            [Rule(name, definition=own.get(name)) for name in names]
            for names in (settings.terminals, settings.routing_terminals or ())
        ]
        functions = settings.functions or [shape.value for shape in Shape]
        self.shapes = [shape for shape in Shape if shape.value in functions]
        problem.engine.reserve(self._needs(), settings.population)

    def _needs(self) -> Needs:
        """Enough for nearly any sum of the run."""
        every = Forest.of(terminal for own in self.terminals for terminal in own)
        read = compile_forest(Forest.join([every.with_own(self.settings.own), self.seeds])).needs
        stage = self.stage(ROUNDS * self.settings.generations - 1)
        terms = max(stage.terms + self.stage(0).children, len(every))
        functions = frozenset({"+", "-", *(shape.value for shape in self.shapes)})
        return read | Needs(functions, 6 * terms, 3 * terms, 1 + self.routes)

    def stage(self, number: int) -> Stage:
        """A run that starts from rules skips the first era, whose wide steps would undo them."""
        stage = stage_of(number + FIRST_ERA * bool(len(self.seeds)), self.routes)
        terms = min(max(stage.terms, self._seed_terms), self.settings.max_terms)
        return stage._replace(terms=terms)

    def next_state(self, last: State | None, rng: np.random.Generator) -> State:
        generation = last.generations if last else 0
        lines = self._lines(last) if last else self._first_lines()
        for number in range(ROUNDS * generation, ROUNDS * (generation + 1)):
            lines, samples = self._round(number, lines, rng)
        place = generation % len(lines)  # validating every line would cost too much
        shown = self._limited(lines[place].average, samples[place], self.stage(number))
        return self._state(last, lines, shown)

    def _round(
        self, number: int, lines: list[Line], rng: np.random.Generator
    ) -> tuple[list[Line], list[Sample]]:
        """The lines after it, and what was seen of each before it."""
        stage, shops = self.stage(number), self._shops(number, _WATCHING)
        if stage.pools and len(lines) > 1:
            lines = [Line(*[self._pooled([line.average for line in lines], shops)] * 2)]
        samples = [self._sample(line.current, shops) for line in lines]
        pairs = list(zip(lines, samples, strict=True))
        bred = [self._bred(s.scaled(line.current), s, stage, rng, not number) for line, s in pairs]
        fitted = [
            sample.fitted(rule, stage.spread, stage.moves_alpha)
            for rule, sample in zip(bred, samples, strict=True)
        ]
        paths = zip(*self._fit(fitted, number, stage.rate, rng), strict=True)
        lines = []
        for (line, sample), rule, each, path in zip(pairs, bred, fitted, paths, strict=True):
            mean = _moved(rule, each, np.mean(path, axis=0))
            average = _mixed(sample.scaled(line.average), mean, stage.share, sample)
            lines.append(Line(_moved(rule, each, path[-1]), average))
        return lines, samples

    def _lines(self, state: State) -> list[Line]:
        sums = [Sum.of(rule) for rule in state.forest.rules()]
        return list(map(Line, sums[::2], sums[1::2]))

    def _first_lines(self) -> list[Line]:
        if not len(self.seeds):
            return [Line(*[Sum((), np.zeros(0), 1.0, self.routes)] * 2)] * self.settings.lines
        best = self.problem.chooser.fitness(compile_forest(self.seeds)).argsort(kind="stable")
        starts = map(Sum.of, self.seeds.take(best[: self.settings.lines]).rules())
        return [Line(start, start) for start in starts]

    def _shops(self, number: int, part: int, step: int = 0) -> ObjectiveScorer:
        settings = self.settings
        return self.problem.drawn(
            (settings.seed, number, part, step),
            _WATCHED_OPERATIONS if part == _WATCHING else STEP_OPERATIONS,
            settings.training_warmup,
            settings.training_jobs,
        )

    def _sample(self, rule: Sum, shops: ObjectiveScorer, *others: Sum) -> Sample:
        terms = [term for each in (rule, *others) for term in each.terms]
        read = [
            leaves(
                [
                    *self.terminals[kind],
                    *(f.base for t in terms if t.kind == kind for f in t.factors),
                ]
            )
            for kind in KINDS
        ]
        count = int(np.clip(30 * self.settings.population * self.settings.steps, *_CHOICES))
        return Sample(rule, watch(rule.tree(), read, shops, count))

    def _pooled(self, sums: Sequence[Sum], shops: ObjectiveScorer) -> Sum:
        """The mean of the best few. Lines find different terms, so it tends to beat each."""
        sums = [self._sample(each, shops).scaled(each) for each in sums]
        order = self._validated(sums).argsort(kind="stable")
        means = [Sum.mean([sums[i] for i in order[:n]]) for n in range(len(sums), 0, -1)]
        return means[int(self._validated(means).argmin())]

    def _validated(self, sums: Sequence[Sum]) -> np.ndarray:
        return self.problem.chooser.fitness(compile_rules([each.tree() for each in sums]))

    def _limited(self, rule: Sum, sample: Sample, stage: Stage) -> Sum:
        return selected(rule, sample, stage.terms, self.settings.max_nodes)

    def _bred(
        self, rule: Sum, sample: Sample, stage: Stage, rng: np.random.Generator, first: bool
    ) -> Sum:
        """The survivors and their children. The first children are the terminals themselves."""
        rule = self._limited(rule, sample, stage)
        room = (self.settings.max_nodes or np.inf) - overhead(self.routes)
        breeder = Breeder(rng, sample, self.terminals, self.shapes, room)
        if first:
            return tidied(breeder.with_terminals(rule), sample)
        return breeder.with_children(rule, stage.children)

    def _fit(
        self, fitted: Sequence[Fitted], number: int, rate: float, rng: np.random.Generator
    ) -> Iterator[list[Offsets]]:
        steps, pairs = self.settings.steps, self.settings.population // len(fitted) // 2
        copies = 2 * pairs * len(fitted) * steps
        self.counts.update(asked=copies, distinct=copies, run=copies)
        # More copies and larger shops tell the direction better, so the steps can be longer.
        shops = (self._shops(number, _FITTING, step) for step in range(steps))
        evidence = ((each, pairs / 16 * each.operation_count / STEP_OPERATIONS) for each in shops)
        rates = ((each, min(rate * np.sqrt(n), _FASTEST)) for each, n in evidence)
        return fit(fitted, rates, pairs, rng)

    def _state(self, last: State | None, lines: Sequence[Line], shown: Sum) -> State:
        candidate = self._forest([shown.rule()])
        fitness = self.problem.chooser.fitness(compile_forest(candidate))
        archive, archived = self.archived(last, candidate, fitness)
        figures = self.problem.chooser.reported(np.array([fitness[0], archived.min()]))
        sizes = candidate.rule_sizes[0], len(shown.terms), len(lines)
        row = [(last.generations if last else 0) + 1, *figures, *sizes]
        forest = self._forest([each.rule(_EXACT) for line in lines for each in line])
        history = np.vstack([last.history, row]) if last else np.array([row])
        return State(forest, np.zeros(len(forest)), archive, archived, history)

    def _forest(self, rules: Sequence[Rule]) -> Forest:
        return Forest.of(rules).with_own(self.settings.own)

    def _result(self, state: State) -> tuple[Sum, Sample]:
        """What the lines come to, were the run to end here."""
        shops = self._shops(ROUNDS * state.generations, _WATCHING)
        averages = [line.average for line in self._lines(state)]
        rule = self._pooled(averages, shops) if len(averages) > 1 else averages[0]
        sample = self._sample(rule, shops)
        stage = self.stage(ROUNDS * state.generations)
        return self._limited(sample.scaled(rule), sample, stage), sample

    def finalists(self, state: State) -> tuple[Forest, np.ndarray]:
        """The archive, and the last sum with ever fewer of its terms."""
        sums = shorter(*self._result(state))
        counts = np.unique(np.geomspace(1, len(sums), _SHORTER).round().astype(int)) - 1
        forest = self._forest([sums[-1 - count].rule() for count in counts])
        return self.archived(state, forest, self.problem.chooser.fitness(compile_forest(forest)))

    def portfolio(self, state: State) -> tuple[Population, np.ndarray]:
        """The best rule and perturbed copies of the last sum, on a few new shops."""
        rule, sample = self._result(state)
        fitted, rng = sample.fitted(rule, 1), np.random.default_rng(self.settings.seed)
        count = min(_PORTFOLIO, self.settings.population) - 1
        noise = rng.standard_normal((count, fitted.moves.shape[1])) @ fitted.moves.T
        offsets = np.geomspace(*_PORTFOLIO_SPREADS, count)[:, None] * noise
        best = state.archive.rule(self.winner(state.archive_fitness))
        copies = (_moved(rule, fitted, row).rule() for row in offsets)
        population = compile_forest(self._forest(list(dict.fromkeys([best, *copies]))))
        return population, self._shops(ROUNDS * state.generations, _WATCHING).deviations(population)


def _moved(rule: Sum, fitted: Fitted, offsets: Offsets) -> Sum:
    pairs = zip(rule.numbers(), fitted.constants.moved(offsets).tolist(), strict=True)
    return rule.with_values({number: value for number, value in pairs if number is not None})


def _mixed(old: Sum, new: Sum, share: float, sample: Sample) -> Sum:
    """A weighted mean of two sums, in the terms of the new one."""
    weighted = [(term, (1 - share) * weight) for term, weight in old.weighted]
    weighted += [(term, share * weight) for term, weight in new.weighted]
    mean = replace(new, alpha=(1 - share) * old.alpha + share * new.alpha).with_terms(weighted)
    return sample.projected(mean, new)
