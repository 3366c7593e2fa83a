"""Terminals of the user's own, from the settings of a run to its saved rule."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxshop
from jaxshop import InputError, Settings
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.request import settings_for
from jaxshop.evolution.trees import TreeSearch
from jaxshop.rules.compiler import compile_forest, compile_rules
from jaxshop.rules.forest import Forest
from tests.conftest import FAST

TINY = {"population": 12, "generations": 3, "engine": "reference"}
URGENCY = "URGENCY = (DD - RM) / RT"
MARGIN = 'MARGIN = column("Margin")'


def book(seed):
    """Orders on one machine, whose weight the rules can learn only from the column Margin."""
    weights = np.random.default_rng(seed).permutation(8) + 1
    table = {"job": range(8), "machine": "M", "duration": 5, "due": 0, "weight": weights}
    return pd.DataFrame(table | {"Margin": weights * 1.5})


def test_a_run_learns_from_a_column_and_its_rule_stands_alone(cli):
    for seed in range(2):
        book(seed).to_csv(f"{seed}.csv", index=False)
    Path("mine.txt").write_text(f"# my terminals\n{MARGIN}\nTWICE = 2 * MARGIN\n")
    status, out, _ = cli(
        *["evolve", "--train", "0.csv", "--test", "1.csv", "--objective", "weighted-tardiness"],
        *["--definitions", "mine.txt", "--terminals", "PR", "twice", "--representation", "r2"],
        *["--population", 12, "--generations", 2, "--engine", "reference", "--out", "run"],
    )
    definitions = f"{MARGIN}\nTWICE = 2 * MARGIN\n"
    assert status == 0 and out.startswith(definitions) and "agrees" in out
    assert Path("run/rule.txt").read_text().startswith(f"# jaxshop rule, format 2\n{definitions}")
    assert Path("run/portfolio.txt").read_text().startswith("# jaxshop portfolio, format 2\n")
    Path("mine.txt").unlink()
    ours, best = jaxshop.evaluate(["run", "WSPT"], "1.csv", "weighted-tardiness", "reference").value
    assert ours == best and jaxshop.load_portfolio("run")

    found = jaxshop.explain("run", "1.csv", engine="reference")
    row = found.terminals.set_index("terminal").loc["TWICE"]
    assert (
        row.meaning == "2 * MARGIN" and row.cost > 0 and "a high TWICE" in found.branches.words[0]
    )

    book(0).assign(Margin=1).to_csv("0.csv", index=False)
    status, _, err = cli("evolve", "--resume", "--out", "run", "--engine", "reference")
    assert status == 2 and "differ" in err


@pytest.mark.parametrize(
    "run",
    [
        {"train": "taillard:4x3", "representation": "extended"},
        {"train": "ft06", "objectives": ["makespan", "tardiness"], "terminals": "URGENCY AHEAD"},
    ],
)
def test_a_resumed_run_is_the_unbroken_one(tmp_path, run):
    run = run | TINY | {"definitions": ["AHEAD = time(op.next.work_left)", URGENCY]}
    run |= {"start_from": ["OLD = RT / PR; OLD - PR", "AHEAD - URGENCY"]}
    whole = jaxshop.evolve(**run)
    jaxshop.evolve(**run, out=tmp_path, stop=lambda now: now.generation == 2)
    resumed = jaxshop.evolve(out=tmp_path, resume=True, engine="reference")
    assert (resumed.rule, resumed.portfolio) == (whole.rule, whole.portfolio)
    assert resumed.history.equals(whole.history)
    with pytest.raises(InputError, match="started with definitions"):
        changed = [*run["definitions"], "MORE = W"]
        jaxshop.evolve(out=tmp_path, resume=True, engine="reference", definitions=changed)


@pytest.mark.parametrize("representation", ["r2", "r3", "gp3", "extended"])
def test_every_operator_keeps_the_terminals_in_both_parts_of_a_rule(representation):
    shops = Shops.load(jaxshop.Instance.from_jobs([[[(0, 1), (1, 2)]]]))
    given = {"representation": representation, "definitions": [URGENCY, "B = W"], "nudge": 0.05}
    settings = settings_for(shops, population=200, **given)
    search = TreeSearch(settings, shops.problem("makespan", jaxshop.get_engine("reference")))
    rng = np.random.default_rng(0)
    rules = search.breed(rng, search.first(rng), np.zeros(200)).rules()
    assert all(jaxshop.load_rule(str(rule)) == rule for rule in rules)
    for part in ("routing", "dispatching"):
        read = {str(each) for rule in rules for each in getattr(rule, part).definitions}
        assert read == {URGENCY, "B = W"}


def test_a_fast_engine_evolves_the_same_rule_with_one_kernel(monkeypatch):
    from jaxshop.engines.native import NativeEngine

    if FAST != "native":
        pytest.skip("needs Numba")
    variants, fill = set(), NativeEngine._fill
    monkeypatch.setattr(
        NativeEngine, "_fill", lambda *given: (variants.add(given[1]), fill(*given))
    )
    own = ["A = time(op.next.work_left)", URGENCY, "B = time(op.duration - op.next.duration)"]
    run = TINY | {"definitions": own, "terminals": "A URGENCY B", "start_from": "B - A"}
    run |= {"representation": "r2"}
    slow, fast = (jaxshop.evolve("ft06", **run | {"engine": e}) for e in ("reference", FAST))
    assert fast.history.equals(slow.history) and fast.rule == slow.rule
    assert fast.scores.equals(slow.scores) and len({each.needs.own for each in variants}) == 1


def test_a_definition_that_is_a_plain_formula_costs_no_kernel():
    settings = Settings(representation="r2", definitions=URGENCY, terminals="urgency")
    search = TreeSearch(settings, Shops.load("ft06").problem("makespan", jaxshop.get_engine(FAST)))
    assert search.grammar.needs(6, None).terminals == compile_rules("DD-RM+RT").needs.terminals


def test_each_plain_definition_compiles_to_its_own_formula():
    rule = jaxshop.load_rule("A = RT / PR; B = DD - W; A - B")
    bred, written = compile_forest(Forest.of([rule])), compile_rules("RT / PR - (DD - W)")
    assert bred.programs.operands.tolist() == written.programs.operands.tolist()


def test_a_study_compares_runs_with_and_without_a_terminal(tmp_path):
    (tmp_path / "mine.txt").write_text(URGENCY)
    (tmp_path / "s.toml").write_text(
        'fixed = {train = "ft06", population = 4, generations = 1}\n'
        'grid = {definitions = [[], "mine.txt"]}'
    )
    table = jaxshop.run_study(tmp_path / "s.toml", engine="reference")
    assert table.definitions.tolist() == ["", URGENCY] and table.train.notna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"definitions": "PR = RT"}, "the name PR is taken"),
        ({"definitions": "RT / PR"}, "written NAME = FORMULA"),
        ({"definitions": "nowhere.txt"}, "nowhere.txt"),
        ({"definitions": [3]}, "3 is no definition"),
        ({"definitions": URGENCY, "terminals": "URGENT"}, "Did you mean URGENCY"),
        ({"definitions": URGENCY, "start_from": "URGENCY = DD; URGENCY"}, "two terminals named"),
        ({"definitions": [f"T{n} = {n} * PR" for n in range(33)]}, "32 terminals of your own"),
        ({"definitions": MARGIN, "train": book(0), "test": "ft06"}, "ft06 has no such column"),
        ({"definitions": MARGIN, "shop": "paper"}, "dynamic shop has no table"),
    ],
)
def test_bad_definitions_are_refused_before_anything_is_saved(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        jaxshop.evolve(**arguments, **TINY, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_definition_that_no_rule_can_read_is_named():
    assert "URGENCY is defined" in Settings(definitions=URGENCY, terminals="PR").without_effect
    assert "definitions" in Settings(definitions=URGENCY, representation="r1").without_effect
    assert not Settings(definitions=[URGENCY, "B = -URGENCY"], terminals="B").without_effect
