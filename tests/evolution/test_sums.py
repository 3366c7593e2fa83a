"""Whole runs of the representation `sum`, alone and with every other feature."""

import itertools
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxshop
from jaxshop import DynamicShop, InputError, Instance, Settings
from jaxshop.engines.auto import AutoEngine
from jaxshop.engines.samples import in_random_plant, random_shop
from jaxshop.engines.timing import Cost
from jaxshop.engines.trial import Finding
from jaxshop.evolution import loop, presets, problems, recheck
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.request import settings_for
from jaxshop.evolution.searches import problem_for
from jaxshop.evolution.sums import budget, search, stages
from jaxshop.evolution.sums.terms import Sum
from jaxshop.shop.generators import Stream, Variations
from tests.conftest import FAST

SUM = {"representation": "sum", "engine": FAST}
TINY = SUM | {"population": 8, "lines": 2, "steps": 2, "generations": 3}
SMALL = SUM | {"population": 48, "lines": 1, "steps": 6, "generations": 5}
SHORT_RUNS = {"warmup": 20, "jobs": 100, "replications": 4}
RESULTS = ("rule.txt", "history.csv", "sizes.csv", "scores.csv", "portfolio.txt")


@pytest.fixture(autouse=True)
def short(monkeypatch):
    """A generation is one round, lines are pooled after two, and little is checked."""
    monkeypatch.setattr(stages, "FIRST_ERA", 2)
    monkeypatch.setattr(search, "ROUNDS", 1)
    monkeypatch.setattr(problems, "_VARIED_VALIDATION", (24, 10_000))
    monkeypatch.setattr(recheck, "_CHECKED_NODES", 300_000)
    monkeypatch.setattr(recheck, "_CHECKED_JOBS", 10)


@pytest.fixture
def long_steps(short, monkeypatch):
    """A run that is to learn something stays in the first era."""
    monkeypatch.setattr(stages, "FIRST_ERA", 6)


def margin(result):
    """By how much the winner beats the best hand-made rule on the test set."""
    assert "agrees" in result.notes[-1]
    return result.scores.test[1:4].min() - result.scores.test[0]


def read(rule):
    return {node.symbol for node in rule.postfix()}


def test_a_sum_beats_the_hand_made_rules_and_has_shorter_forms(long_steps):
    result = jaxshop.evolve("taillard:10x6:8", **SMALL)
    assert margin(result) > 0.03
    terms = Sum.of(result.rule).terms
    assert max(len(term.factors) for term in terms) > 1
    assert len(result.by_size) > 3 and result.by_size["size"].min() < 12
    assert result.by_size.rule.iloc[-1] == str(result.rule)
    values = jaxshop.evaluate(result.portfolio, "taillard:10x6:5@9").value.to_numpy().reshape(-1, 5)
    assert len(values) == 48 and values.min(axis=0).sum() < 0.98 * values.sum(axis=1).min()


def test_routing_evolves(long_steps):
    result = jaxshop.evolve("brandimarte:8x5x3:8", **SMALL)
    assert margin(result) > 0 and len(read(result.rule.routing)) > 5
    unrouted = jaxshop.evolve("brandimarte:5x3x2", routing_terminals="none", **TINY)
    assert unrouted.rule.routing is None


def test_a_plant_gets_a_rule_for_its_changeovers(long_steps):
    books = [in_random_plant(random_shop(seed, 30, most_options=1), 4) for seed in range(24)]
    result = jaxshop.evolve(books, objective="flow-time", **SMALL)
    assert margin(result) > 0 and "SCO" in read(result.rule)
    assert "new variations of 18 instances" in result.notes[0]


@pytest.mark.parametrize("shop", ["standard", "flexible"])
def test_a_dynamic_shop_gets_a_better_rule_than_it_began_with(long_steps, shop):
    options = {"shop": shop, "utilisation": 0.9, "shop_parameters": SHORT_RUNS}
    result = jaxshop.evolve(**options, **SMALL)
    assert result.history.best_so_far.iloc[-1] < result.history.best[0] - 0.03
    assert bool(result.rule.routing) == (shop == "flexible") and "agrees" in result.notes[-1]


def test_a_run_in_several_dynamic_shops_resumes(tmp_path):
    shops = [DynamicShop(due_factor=factor, **SHORT_RUNS) for factor in (1.3, 4)]
    whole = jaxshop.evolve(shop=shops, **TINY)
    jaxshop.evolve(shop=shops, out=tmp_path, **TINY | {"generations": 1})
    resumed = jaxshop.evolve(out=tmp_path, resume=True, generations=3, engine=FAST)
    assert resumed.rule == whole.rule and resumed.history.equals(whole.history)
    assert not whole.history.equals(jaxshop.evolve(shop=shops[:1], **TINY).history)
    problem = problems.DynamicProblem(shops, ("flow-time",), jaxshop.get_engine(FAST))
    assert {shop.due_factor for shop, _ in problem.drawn((0,), 10_000).cases} == {1.3, 4}


def test_every_engine_gives_the_same_run(engine, monkeypatch):
    monkeypatch.setattr(problems, "MOST_DRAWN", 1)
    monkeypatch.setattr(problems, "_VARIED_VALIDATION", (2, 100))
    options = TINY | {"terminals": "SPR SRT DELAY QNEXT", "population": 4, "steps": 1}
    ours, theirs = (jaxshop.evolve("ft06", **options | {"engine": e}) for e in (engine, FAST))
    assert ours.rule == theirs.rule and ours.history.equals(theirs.history)


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_a_resumed_run_ends_like_an_unbroken_one(tmp_path, cut):
    options = TINY | {"train": "brandimarte:5x3x2", "generations": 4}
    options |= {"definitions": ["A = SRT / (SPR + 1)", "B = SPR * SPR"]}
    jaxshop.evolve(**options, out=tmp_path / "whole")
    jaxshop.evolve(**options | {"generations": cut}, out=tmp_path / "cut")
    jaxshop.evolve(out=tmp_path / "cut", resume=True, generations=4, engine=FAST)
    assert pd.read_csv(tmp_path / "cut" / "history.csv").lines.tolist() == [2, 2, 1, 1]
    for name in RESULTS:
        assert (tmp_path / "cut" / name).read_text() == (tmp_path / "whole" / name).read_text()


def test_own_terminals_and_an_own_objective(long_steps):
    def dear_jobs_first(ends, jobs):
        return ends @ (jobs.weights == 4)

    result = jaxshop.evolve(
        "taillard:10x4:8",
        objective=dear_jobs_first,
        definitions=["UNUSED = SPR * 2", "DEAR = 1 if op.weight > 3 else 0"],
        terminals="SPR DELAY DEAR UNUSED",
        **SMALL,
    )
    assert margin(result) > 0 and "DEAR" in read(result.rule)


@pytest.mark.parametrize("start", ["EVOLVED_TARDINESS_2", "ATC", "7"])
def test_a_run_is_never_worse_than_the_rule_it_starts_from(start):
    options = {"objective": "weighted-tardiness", "start_from": [start, "LPT"]}
    result = jaxshop.evolve("taillard:8x5", **options, **TINY)
    problem = problem_for(result.settings, Shops.load("taillard:8x5"), jaxshop.get_engine(FAST))
    (before,) = problem.validation.fitness(jaxshop.compile_rules(start))
    assert result.scores.validation[0] <= before and result.history.best[0] < before + 0.1
    assert result.history.lines.tolist() == [1, 1, 1]


@pytest.mark.parametrize("train", ["taillard:6x4", "hurink:6x4x2"])
@pytest.mark.parametrize("limit", [{"max_nodes": 12}, {"max_nodes": 30}, {"max_terms": 3}])
def test_the_limits_hold_for_every_rule_of_the_result(train, limit):
    result = jaxshop.evolve(train, **TINY, **limit)
    for rule in [result.rule, *map(jaxshop.load_rule, result.by_size.rule), *result.portfolio]:
        assert rule.size <= limit.get("max_nodes", np.inf)
        assert len(Sum.of(rule).terms) <= limit.get("max_terms", np.inf)


def test_a_sum_keeps_to_the_functions_and_terminals_that_it_is_given():
    result = jaxshop.evolve("taillard:6x4", functions="add sub mul", terminals="SPR SSL W", **TINY)
    allowed = {"dispatch", "alpha", "constant", "neg", "+", "-", "*", "SPR", "SSL", "W"}
    assert all(read(rule) <= allowed for rule in result.portfolio)


@pytest.mark.parametrize(
    "jobs", [[[(0, 3), (1, 2)]], [[(0, 0)], [(0, 0)]], [[(0, 10**9)], [(0, 10**9)]]]
)
def test_a_shop_with_nothing_to_choose_gives_a_rule(jobs):
    result = jaxshop.evolve(Instance.from_jobs(jobs), **TINY)
    assert result.scores.validation[0] == 0 and "fitted to it" in result.notes[0]


def test_instances_are_met_only_with_other_durations():
    shops = Shops.load("la01-la04")
    problem = problem_for(Settings(representation="sum"), shops, jaxshop.get_engine(FAST))
    met = [shop for key in range(3) for shop in problem.drawn((key,), 200).instances]
    met += problem.instances["validation"]
    (held,) = problem.instances["test"]
    assert len({shop.fingerprint for shop in [*met, *shops.train]}) == len(met) + 4
    assert {shop.name.partition("#")[0] for shop in met} == {
        f"varied:{shop.name}" for shop in shops.train if shop is not held
    }


def test_a_variation_keeps_all_but_the_durations():
    book = in_random_plant(random_shop(3, 40, longest=400), 3)
    (varied,) = Variations.of(book).batch(Stream.TRAIN, 1)
    ratios = (varied.options.durations + 1) / (book.options.durations + 1)
    assert 0.5 < ratios.min() < 0.8 and 1.2 < ratios.max() < 1.7
    assert abs(varied.durations.sum() - book.durations.sum()) < 20
    restored = replace(
        varied, options=book.options, durations=book.durations, machines=book.machines
    )
    assert restored.fingerprint == book.fingerprint


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"crossover": 0.5}, "crossover is a setting of trees"),
        ({"race": False}, "race is a setting of trees"),
        ({"objectives": ["makespan", "tardiness"]}, "fitted to one objective"),
        ({"functions": "add sub mul exp"}, "A sum needs the functions"),
        ({"functions": "add mul"}, "A sum needs the functions"),
        ({"population": 6, "lines": 4}, "need a population of 8"),
        ({"max_nodes": 6}, "at least 12"),
        ({"start_from": "PAPER_MAKESPAN"}, "A sum has no conditions"),
        ({"start_from": "EVOLVED_MAKESPAN_2", "max_nodes": 20}, "need max_nodes 65"),
        ({"start_from": "EVOLVED_MAKESPAN_2", "max_terms": 5}, "need max_terms 14"),
        ({"preset": "paper"}, "The paper has no sums"),
        ({"representation": "r3", "max_terms": 5}, "max_terms is a setting of sums"),
        ({"representation": "r3", "preset": "best"}, "stands for the representation sum"),
    ],
)
def test_what_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        jaxshop.evolve("ft06", **SUM | arguments)


def test_the_budget_suits_the_shops():
    def copies(preset="best", **shops):
        settings = settings_for(Shops.load(**shops), preset, representation="sum")
        return settings.population * settings.steps

    usual = copies(train=presets.MAKESPAN_SHOPS)
    assert 2 * copies("quick", train=presets.MAKESPAN_SHOPS) < usual
    assert 4 * copies(train="taillard:200x20") < usual
    assert 2 * copies("quick", shop="flexible") < copies(shop="flexible") < usual / 2
    assert Settings.of("best", objectives=["makespan", "tardiness"]).representation == "extended"


def test_the_preset_best_trains_on_generated_shops_and_reports_on_the_benchmarks(cli, monkeypatch):
    clock = itertools.count(step=0.5)
    monkeypatch.setattr(loop, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    options = ["--population", 16, "--steps", 2, "--engine", FAST, "--out", "run"]
    status, out, _ = cli("evolve", "--preset", "best", "--minutes", 0.02, *options)
    stored = json.loads(Path("run/run.json").read_text())
    assert status == 0 and "tested on 105" in out and "use --preset best" not in out
    assert stored["where"]["train"] == list(presets.MAKESPAN_SHOPS)
    assert stored["settings"]["generations"] > 1000
    assert Path("run/convergence.png").exists() and len(pd.read_csv("run/history.csv")) == 3
    assert cli("evolve", "--resume", "--out", "run", "--generations", 4, "--engine", FAST)[0] == 0
    status, out, _ = cli("explain", "--rule", "run", "--instances", "ft06", "--engine", FAST)
    assert status == 0 and "What each terminal contributes" in out
    assert cli("export", "--rule", "run", "--out", "rule.py")[0] == 0


def test_a_run_of_trees_points_to_the_preset():
    result = jaxshop.evolve("la01-la04", population=4, generations=1, engine=FAST)
    assert "use --preset best" in result.notes[1]


def test_a_study_runs_sums_as_evolve_does(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        fixed = { preset = "best", population = 8, lines = 2, steps = 2, generations = 3 }
        grid = [{ train = ["la01-la04"] }, { objective = ["tardiness"], test = ["ft06"] }]
        """
    )
    table = jaxshop.run_study(tmp_path / "study.toml", tmp_path / "out", engine=FAST)
    assert table.rule[0] == str(jaxshop.evolve("la01-la04", **TINY).rule)
    generated = jaxshop.evolve(presets.DUE_DATE_SHOPS, "ft06", objective="tardiness", **TINY)
    assert table.rule[1] == str(generated.rule)


def test_a_folder_of_format_3_opens_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.undo()
    stored = Path(__file__).parents[1] / "data" / "run-format-3"
    folder = shutil.copytree(stored, tmp_path / "run")
    result = jaxshop.evolve(out=folder, resume=True, generations=4, engine=FAST)
    pd.testing.assert_frame_equal(result.history.head(3), pd.read_csv(stored / "history.csv"))
    assert result.history.best_so_far[3] <= result.history.best_so_far[2]
    assert jaxshop.load_rule(stored).routing and jaxshop.load_portfolio(stored)


def with_lanes(free_lanes):
    engine = jaxshop.get_engine(FAST)
    engine.free_lanes = free_lanes
    return engine


def test_free_lanes_get_more_copies_if_those_go_there_and_take_hardly_longer():
    def population(train, engine):
        shops = Shops.load(train)
        usual = settings_for(shops, "best")
        return usual.population, budget.widened(shops, usual, engine).population

    def auto(cores, gpu=(0, 70, 0.001)):
        cpu, fused = Finding(Cost(0, 1, 1 / cores)), Finding(Cost(*gpu), free_lanes=50_000)
        return AutoEngine({"native": cpu, "fused": fused}, None)

    assert population("ta21", with_lanes(0)) == (72, 72)
    assert population("ta21", with_lanes(1000)) == (72, 320)  # a step has three such shops
    assert population("ta21", auto(1)) == population("ta21", auto(4)) == (72, 1024)
    assert population("taillard:200x20", auto(1)) == (32, 32)
    assert population("ta21", auto(16)) == (72, 72)  # the CPU is done in a fifth of the time
    assert population("ta21", auto(1, (0, 70, 0.1))) == (72, 72)  # the GPU is full
    assert population("ta21", auto(4000)) == (72, 72)  # the CPU would get them


def test_a_run_on_free_lanes_says_so_and_resumes_and_repeats_on_others(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(budget, "_COPIES", (8, 8))
    monkeypatch.setattr(budget, "_MOST_GPU_COPIES", 12)

    def run(engine, generations=2, **more):
        given = {"steps": 1, "lines": 1, "generations": generations, "engine": engine}
        return jaxshop.evolve("taillard:5x3", "ft06", **SUM | given | more)

    assert run(with_lanes(50_000), 1, out=tmp_path).settings.population == 12
    assert "--population 12 repeats this run" in caplog.text
    caplog.clear()
    monkeypatch.setattr(budget, "_MOST_GPU_COPIES", 16)
    resumed = run(with_lanes(50_000), out=tmp_path, resume=True)
    repeated = run(with_lanes(50_000), population=12)
    assert resumed.rule == repeated.rule and resumed.history.equals(repeated.history)
    assert "free lanes" not in caplog.text
