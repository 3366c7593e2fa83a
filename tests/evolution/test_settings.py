"""What a user can ask of a run: its functions, its first rules, its end, and its verdict."""

import itertools
from dataclasses import replace

import pytest
from hypothesis import given

import jaxshop
import jaxshop.rules.files
from jaxshop import InputError, Settings
from jaxshop.evolution import loop
from jaxshop.evolution.grammar import FUNCTIONS
from jaxshop.rules.lines import rule_lines
from jaxshop.rules.simplify import simplify
from tests import strategies
from tests.conftest import FAST

TINY = {"population": 20, "generations": 3, "engine": FAST}
OPEN_ENDED = {"population": 6, "engine": FAST}


@pytest.mark.parametrize(
    "given", [{"representation": "extended"}, {"max_depth": 4}, {"max_depth": 12}]
)
def test_the_constructor_gives_the_settings_of_a_run(given):
    settings = Settings(**given)
    assert settings == Settings.of("paper", **given) == replace(settings)
    small = replace(settings, population=8, generations=2)
    ours = jaxshop.evolve("ft06", settings=small, seed=3, engine=FAST)
    assert ours.settings == Settings.of(population=8, generations=2, seed=3, **given)


@pytest.mark.parametrize("representation", ["r2", "extended"])
@pytest.mark.parametrize("functions", [("+", "-", "*", "exp"), ("min", "switch")])
def test_rules_have_the_chosen_functions_and_no_others(representation, functions):
    result = jaxshop.evolve(
        "la01-la02",
        representation=representation,
        functions=functions,
        objective="tardiness",
        **TINY,
    )
    used = {node.symbol for rule in result.portfolio for node in rule.postfix()}
    assert used & set(FUNCTIONS) == set(functions) and "agrees" in result.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"representation": "r1", "terminals": "PR"}, "choice of terminals has no effect"),
        ({"representation": "r1", "functions": "add"}, "choice of functions has no effect"),
        ({"test": "la01", "hold_out": 0.5}, "hold_out has no effect"),
    ],
)
def test_what_has_no_effect_is_named(caplog, arguments, message):
    jaxshop.evolve("ft06", **arguments, **TINY)
    assert message in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"functions": "sin"}, "Unknown function"),
        ({"functions": "add", "representation": "extended", "extend": 0.1}, "needs the functions"),
        ({"start_from": "dispatch(PR, 0.3)", "representation": "r2"}, "r2 cannot start from"),
        ({"start_from": "RT / PR", "representation": "r1"}, "r1 cannot start from"),
        ({"start_from": "ATC", "max_nodes": 9}, "need max_depth .* and max_nodes"),
        ({"start_from": ["SPT", "LPT", "EDD"], "population": 2}, "room for 2"),
        ({"minutes": 0}, "minutes must be"),
        ({"stall": 1.5}, "stall must be a whole number"),
        ({"settings": Settings(), "preset": "quick"}, "not both"),
        ({"settings": {"seed": 1}}, "must be a jaxshop.Settings"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        jaxshop.evolve("ft06", engine=FAST, **arguments)


@pytest.mark.parametrize("train", ["la01-la04", "taillard:6x5"])
@pytest.mark.parametrize("representation", [None, "r3"])
def test_a_run_is_never_worse_than_the_rules_it_starts_from(train, representation):
    result = jaxshop.evolve(
        train,
        objective="weighted-tardiness",
        start_from=["ATC", jaxshop.rules.files.shipped_rule("weighted-tardiness")],
        representation=representation,
        **TINY,
    )
    fitness = result.scores["validation" if "validation" in result.scores else "train"]
    assert result.history.best_so_far[0] <= fitness.iloc[-1] and fitness[0] <= fitness.iloc[-1]
    assert result.settings.representation == (representation or "extended")


def test_a_run_starts_from_another_and_then_needs_it_no_more(cli, tmp_path):
    (tmp_path / "old.txt").write_text("dispatch(RT / PR, 0.2)")
    options = ["--train", "ft06", "--population", 4, "--engine", FAST, "--out", "run"]
    assert cli("evolve", "--start-from", "old.txt", "-PR", "--generations", 1, *options)[0] == 0
    (tmp_path / "old.txt").unlink()
    result = jaxshop.evolve(out="run", resume=True, generations=2, engine=FAST)
    assert result.settings.start_from == ("dispatch(RT / PR, 0.2)", "-PR")
    many = Settings(start_from=tmp_path / "run" / "portfolio.txt").start_from
    assert many == tuple(map(str, result.portfolio))


def test_a_stalled_run_ends_and_can_be_given_more(tmp_path):
    result = jaxshop.evolve("la01-la03", stall=15, out=tmp_path, **OPEN_ENDED)
    best = result.history.best_so_far.tolist()
    assert best[-16:] == [best[-1]] * 16 and best.count(best[-1]) == 16
    assert f"stalled since generation {len(best) - 15}" in result.notes[1]
    again = {"out": tmp_path, "resume": True, "engine": FAST}
    assert len(jaxshop.evolve(**again).history) == len(best)
    assert len(jaxshop.evolve(**again, generations=len(best) + 2).history) == len(best) + 2


def test_minutes_end_a_run_and_count_anew_when_it_is_resumed(tmp_path, monkeypatch):
    clock = itertools.count(step=6)  # a generation takes six seconds
    monkeypatch.setattr(loop, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    result = jaxshop.evolve("ft06", minutes=1.55, out=tmp_path / "a", **OPEN_ENDED)
    assert len(result.history) == 16 and "time of 1.55 min was up" in result.notes[1]
    jaxshop.evolve("ft06", minutes=0.2, generations=5, out=tmp_path, **OPEN_ENDED)
    again = {"out": tmp_path, "resume": True, "engine": FAST}
    steps = [{}, {"minutes": 0.5}, {"minutes": 0.1}, {"generations": 9}]
    assert [len(jaxshop.evolve(**again, **step).history) for step in steps] == [4, 5, 6, 9]


def test_a_callback_stops_a_run_with_the_result_so_far():
    seen = []
    stopped = jaxshop.evolve(
        "la01-la03",
        progress=lambda now: seen.append(now) or True,  # as tqdm's update does
        stop=lambda now: now.generation == 3,
        **TINY | {"generations": 9},
    )
    assert [now.generation for now in seen] == [0, 1, 2, 3]
    assert stopped.rule == seen[-1].rule == jaxshop.evolve("la01-la03", **TINY).rule
    assert stopped.scores.train[0] == seen[-1].best and "`stop`" in stopped.notes[1]


@pytest.mark.parametrize(
    ("shipped", "test", "verdict"),
    [
        ("EVOLVED_MAKESPAN", "orb", "10 held-out instances, the evolved rule is NOT better than"),
        ("dispatch(LPT, 1)", "orb", "is better than the shipped dispatch(LPT, 1) (paired t-test"),
        ("dispatch(LPT, 1)", "orb01", "but one may be chance"),
        ("EVOLVED_MAKESPAN_SHORT", "abz", "but that may be chance"),
        ("EVOLVED_MAKESPAN", None, "Nothing was held out"),
    ],
)
def test_the_winner_is_called_better_than_the_shipped_rule_only_if_it_is(
    monkeypatch, shipped, test, verdict
):
    monkeypatch.setattr("jaxshop.evolution.problems.StaticProblem.shipped", [shipped])
    start = ["EVOLVED_MAKESPAN", "dispatch(LPT, 0.9)"]
    result = jaxshop.evolve(
        "ta01", test, start_from=start, population=2, generations=1, engine=FAST
    )
    assert verdict in result.notes[1]


def test_a_winner_that_a_hand_made_rule_beats_is_not_praised(monkeypatch):
    monkeypatch.setattr("jaxshop.evolution.problems.StaticProblem.shipped", ["dispatch(LPT, 1)"])
    start = ["LPT", "dispatch(LPT, 0.9)"]
    result = jaxshop.evolve(
        "ta01", "orb", start_from=start, population=2, generations=1, engine=FAST
    )
    assert f"but NOT better than {result.scores.rule[1]}" in result.notes[1]


def test_the_winner_is_printed_and_saved_simplified_with_a_branch_on_each_line(cli):
    twice = "dispatch(RT * 1, 0.2) if MP <= 0.5 else dispatch(RT, 0.2)"
    status, out, _ = cli(
        *[
            "evolve",
            "--start-from",
            f"({twice}) if WR > 0.1 else dispatch(PR, 0.5)",
            "dispatch(PR, 1)",
        ],
        *["--train", "la01", "--population", 2, "--generations", 1, "--engine", FAST, "--out", "r"],
    )
    expected = "dispatch(RT, 0.2) if WR > 0.1 else\ndispatch(PR, 0.5)\n"
    assert status == 0 and out.startswith(expected)
    assert open("r/rule.txt").read().endswith(expected)  # noqa: SIM115


@given(strategies.rules)
def test_a_rule_in_lines_reads_back(rule):
    for each in (rule, simplify(rule, exact=True).rule):
        text = rule_lines(each)
        assert jaxshop.load_rule(text) == each
        assert all(line.count("dispatch") <= 1 for line in text.splitlines())
