"""Own objectives, and several objectives at once."""

import numpy as np
import pandas as pd
import pytest

import jaxshop
from jaxshop import InputError
from jaxshop.evolution.pareto import ParetoSearch
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.verdicts import dominated, front_verdict
from jaxshop.rules.forest import Forest
from jaxshop.scoring import simulation
from tests.conftest import FAST

BOTH = ["makespan", "weighted-tardiness"]
TINY = {"population": 20, "generations": 3, "engine": FAST}
SHOP = {"warmup": 10, "jobs": 60, "replications": 2}
DYNAMIC = {"shop": "paper", "utilisation": 0.8, "shop_parameters": SHOP}


def lateness_cost(completions, jobs):
    return (jobs.weights * np.maximum(completions - jobs.due_dates, 0)).sum()


def test_an_own_objective_evolves_what_the_built_in_one_does():
    own, built_in = (
        jaxshop.evolve("la01-la02", "la03", objective=objective, **TINY)
        for objective in (lateness_cost, "weighted-tardiness")
    )
    assert own.rule == built_in.rule and "of lateness_cost from" in own.notes[0]
    pd.testing.assert_frame_equal(own.scores, built_in.scores)


def test_an_own_objective_sees_time_units_and_may_be_negative():
    shop = jaxshop.Instance.from_jobs(
        [[(0, 1.5)], [(0, 0.25)]], releases=[0.5, 0.5], due_dates=[9, 8.5]
    )

    def waiting(ends, jobs):
        return (ends - jobs.releases - jobs.work).sum()

    assert jaxshop.evaluate(["SPT", "LPT"], shop, waiting, FAST).value.tolist() == [0.25, 1.5]
    table = jaxshop.evaluate("LPT", shop, lambda ends: ends.sum() - 13, FAST)
    assert table[["value", "reference", "deviation"]].values.tolist() == [[-8.75, -10, 0.125]]


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda ends: ends, "one finite number"),
        (lambda ends: np.nan, "one finite number"),
        (lambda ends: None, "one finite number, not None"),
        (lambda a, b, c: 0, "must take"),
    ],
)
def test_a_bad_objective_is_refused(objective, message):
    with pytest.raises(InputError, match=message):
        jaxshop.evaluate("SPT", "ft06", objective, FAST)


def test_an_own_objective_in_a_dynamic_shop_sees_every_recorded_job(monkeypatch):
    monkeypatch.setattr(simulation, "STRETCH_JOBS", 25)
    objectives = [lateness_cost, lambda ends, jobs: (ends - jobs.releases).mean()]
    own, built_in = (
        jaxshop.evolve(**DYNAMIC, objectives=each, **TINY | {"population": 4, "generations": 1})
        for each in (objectives, ["weighted-tardiness", "flow-time"])
    )
    assert own.baselines.iloc[:, 2:].values == pytest.approx(built_in.baselines.iloc[:, 2:].values)


def test_a_run_with_an_own_objective_resumes_only_with_that_function(tmp_path):
    run = {"train": "ft06", "out": tmp_path, **TINY}
    jaxshop.evolve(**run | {"generations": 1}, objective=lambda ends: ends.sum())
    with pytest.raises(InputError, match="own was a Python function"):
        jaxshop.evolve(**run, resume=True)
    with pytest.raises(InputError, match="own objective differs"):
        jaxshop.evolve(**run, resume=True, objective=lambda ends: ends.max())
    resumed = jaxshop.evolve(**run, resume=True, objective=lambda ends: ends.sum())
    assert resumed.rule == jaxshop.evolve("ft06", objective="flow-time", **TINY).rule


def test_the_command_leaves_a_front_whose_figures_are_true(cli):
    status, out, _ = cli(
        *[
            "evolve",
            "--objectives",
            *BOTH,
            "--train",
            "la16-la20",
            "--test",
            "la21",
            "--out",
            "run",
        ],
        *["--population", 80, "--generations", 6, "--engine", FAST],
    )
    front, history = pd.read_csv("run/front.csv"), pd.read_csv("run/history.csv")
    columns = [f"{part}_{name}" for name in BOTH for part in ("train", "test")]
    assert status == 0 and list(front) == ["rule", "size", *columns]
    assert f"The front has {len(front)} rules" in out and len(front) > 5
    assert str(jaxshop.load_rule("run")) in list(front.rule[1:-1])
    assert open("run/front.png", "rb").read(4) == b"\x89PNG"  # noqa: SIM115
    assert front["size"].tolist() == [jaxshop.load_rule(rule).size for rule in front.rule]
    for name in BOTH:
        for part, shops in (("train", "la16-la20"), ("test", "la21")):
            table = jaxshop.evaluate(list(front.rule), shops, name, FAST)
            means = table.deviation.to_numpy().reshape(len(front), -1).mean(axis=1)
            assert front[f"{part}_{name}"].to_numpy() == pytest.approx(means)
        best = history[f"best_{name}"]
        assert best.is_monotonic_decreasing and best.iloc[-1] < best[0]
        assert best.iloc[-1] == pytest.approx(front[f"train_{name}"].min())
    points = front[[f"train_{name}" for name in BOTH]].to_numpy()
    assert not dominated(points, points).any() and front.train_makespan.is_monotonic_increasing


@pytest.mark.parametrize(
    "run",
    [
        {"train": "la01-la02", "test": "la03", "objectives": [*BOTH, "flow-time"]},
        {"train": "taillard:5x4:2", "objectives": BOTH, "representation": "extended"},
        DYNAMIC | {"objectives": ["flow-time", "max-tardiness"]},
    ],
)
def test_a_resumed_front_is_the_unbroken_one(tmp_path, run):
    whole = jaxshop.evolve(**run, **TINY)
    jaxshop.evolve(**run, **TINY, out=tmp_path, stop=lambda now: now.generation == 2)
    resumed = jaxshop.evolve(out=tmp_path, resume=True, engine=FAST)
    assert resumed.front.equals(whole.front) and resumed.history.equals(whole.history)
    points = whole.front.filter(like="train_").to_numpy()
    assert points.shape[1] == len(run["objectives"]) and not dominated(points, points).any()


def test_a_front_is_judged_on_the_test_set():
    problem = Shops.load("la01", test="la02").problem(tuple(BOTH), jaxshop.get_engine(FAST))

    def table(rules, train, test):
        figures = {"train": train, "test": test}
        columns = {f"{part}_{name}": figures[part] for part in figures for name in BOTH}
        return pd.DataFrame({"rule": rules, **columns})

    names = problem.hand_made
    baselines = table(names, 2, [0 if name == "SPT" else 2 for name in names])
    text = front_verdict(table(["PR"], 1, 1), baselines, problem)
    assert (
        f"{len(names) - 1} of the {len(names)} hand-made rules. It does NOT dominate SPT." in text
    )


@pytest.mark.parametrize("train", ["la01", "taillard:10x5"])
def test_parents_survive_worse_children(train):
    def flow(ends):
        return ends.sum()

    settings = jaxshop.Settings(objectives=["flow-time", flow], population=2)
    search = ParetoSearch(
        settings, Shops.load(train).problem(settings.goals, jaxshop.get_engine(FAST))
    )
    good, bad = (
        [jaxshop.load_rule(r) for r in rules]
        for rules in (["SPT", "SWKR"], ["dispatch(LPT, 1)", "dispatch(LPT, 0.9)"])
    )
    rng = np.random.default_rng(0)
    state = search.advance(Forest.of(bad), search.advance(Forest.of(good), None, rng), rng)
    assert set(state.forest.rules()) == set(good)
    assert search.last_gain(state) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objectives": ["makespan", "Makespan"]}, "given twice"),
        ({"objectives": [*BOTH, "flow-time", "tardiness"]}, "two or three"),
        ({"objectives": BOTH, "objective": "flow-time"}, "not both"),
        (DYNAMIC | {"objectives": ["flow-time", "makespan"]}, "has no makespan"),
    ],
)
def test_bad_objectives_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        jaxshop.evolve(**settings, **TINY)
