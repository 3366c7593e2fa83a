"""A plant goes with every command that reads order books."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxshop
from jaxshop import Instance
from jaxshop.plant.books import START, order_book, plant_for
from jaxshop.shop.objectives import makespan_bound
from tests.plant.examples import ORDERS, PLANT

READING = ["--start", "06:00", "--plant", "plant.toml"]
SMALL = {"population": 6, "generations": 2, "engine": "reference"}


@pytest.fixture
def books(tmp_path, monkeypatch):
    """One book on a Monday and on a Saturday, and its plant."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "books").mkdir()
    for day in ("2026-03-02", "2026-03-07"):
        ORDERS.assign(due=day).to_csv(tmp_path / "books" / f"{day}.csv", index=False)
    (tmp_path / "plant.toml").write_text(PLANT)
    return tmp_path


def test_each_past_book_meets_the_shifts_from_its_own_start(cli, books):
    options = ["--rule", "EDD", "--engine", "reference", "--format", "json"]
    _, output, _ = cli("evaluate", "--instances", "books", *READING, *options)
    assert [row["value"] for row in json.loads(output)] == [27, 48 + 27]


def test_a_run_learns_of_changeovers_and_notices_a_changed_plant(cli, books, monkeypatch):
    options = ["--representation", "extended", "--population", 6, "--engine", "reference"]
    assert (
        cli("evolve", "--train", "books", *READING, *options, "--generations", 2, "--out", "run")[0]
        == 0
    )
    terminals = json.loads((books / "run" / "run.json").read_text())["settings"]["terminals"]
    assert {"SCO", "FAMQ"} <= set(terminals)

    monkeypatch.chdir(books / "books")
    resume = ["evolve", "--resume", "--out", "../run", "--generations", 3, "--engine", "reference"]
    (books / "plant.toml").write_text(PLANT.replace("14:00", "15:00"))
    assert cli(*resume)[0] == 2
    (books / "plant.toml").write_text(f"# Only a comment is new.\n{PLANT}")
    assert cli(*resume)[0] == 0


def test_shifts_alone_add_no_terminals(books):
    where = {"start": "06:00", "shifts": "Mon-Fri"}
    result = jaxshop.evolve("books", representation="extended", **where, **SMALL)
    assert "SCO" not in result.settings.terminals


def test_the_functions_take_a_plant(books):
    (book,) = jaxshop.load_instances(ORDERS, start=START)
    options = {"plant": "plant.toml", "engine": "reference"}
    assert jaxshop.schedule(book, "EDD", portfolio=["SPT"], **options).value() == 27
    assert jaxshop.evaluate("EDD", book, **options).value.tolist() == [27]
    expected = jaxshop.evaluate("-1 * DD", book, **options).deviation[0]
    assert expected > 1
    assert jaxshop.explain("-1 * DD", book, "makespan", **options).fitness == expected
    tuned = jaxshop.tune("-1 * DD", book, objective="makespan", steps=1, copies=2, **options)
    assert tuned.scores.train[0] == expected


def test_a_study_takes_a_plant(books):
    (books / "study.toml").write_text("""
        [fixed]
        train = "books/2026-03-02.csv"
        start = "06:00"
        population = 4
        generations = 1
        [[grid]]
        plant = ["plant.toml"]
        [[grid]]
        shifts = ["always"]
    """)
    in_plant, without = jaxshop.run_study("study.toml", "out", engine="reference").train
    assert in_plant > 1 > without


def test_resampled_books_stay_in_the_plant(tmp_path):
    export = order_book(0, 20, heavy=True)
    export = export[export.Status != "Running"]
    export.loc[export.index[export.Status == "Open"][0], "Status"] = "Running"
    export.to_csv(tmp_path / "book.csv", index=False)
    where = {"start": START, "plant": plant_for(20, heavy=True)}
    book, drawn = jaxshop.load_instances(
        tmp_path / "book.csv", f"resample:{tmp_path}/book.csv:1", **where
    )
    assert drawn.has_changeovers and drawn.resources.has_closed_times
    assert not np.array_equal(drawn.machines, book.machines)
    assert (drawn.machines[0], drawn.running.sum()) == (book.machines[0], 1)
    assert np.array_equal(drawn.due_dates, book.due_dates)
    with_family = {drawn.machine_name(m) for m in drawn.machines[drawn.families > 0]}
    assert with_family == {"Laser", "Lathe", "Mill", "Paint"}
    assert jaxshop.schedule(drawn, "EDD", engine="reference").violations() == []


def test_the_bound_shares_work_among_units_and_options():
    shop = Instance.from_jobs([[(0, 4)]] * 6)
    bounds = [
        makespan_bound(*jaxshop.load_instances(shop, plant={"machines": {0: {"count": count}}}))
        for count in (1, 3, "unlimited")
    ]
    assert bounds == [24, 8, 4]
    assert makespan_bound(Instance.from_jobs([[[(0, 4), (1, 9)]]] * 6)) == 12


def test_running_operations_without_a_plant_get_a_warning(caplog):
    shop = replace(Instance.from_jobs([[(0, 2)], [(0, 3)]]), running=np.array([True, True]))
    plan = jaxshop.schedule(shop, "LPT", engine="reference")
    assert (plan.starts.tolist(), plan.violations()) == ([0, 2], [])
    assert "2 operations are running on 0" in caplog.text


def test_a_table_with_options_is_planned_and_evolved_in_a_plant():
    rows = [(job, 10, machine, 4, job) for job in "AB" for machine in ("Night", "Day")]
    table = pd.DataFrame(rows, columns=["job", "operation", "machine", "hours", "family"])
    machines = {"Night": {"shifts": "22:00-06:00"}, "Day": {"changeover": 1}}
    (shop,) = jaxshop.load_instances(table, start=START, plant={"machines": machines})
    # Night is listed first, but would not begin for 16 hours.
    plan = jaxshop.schedule(shop, "FIFO", engine="reference")
    assert plan.to_frame()[["machine", "end"]].values.tolist() == [["Day", 4], ["Day", 9]]
    result = jaxshop.evolve(shop, representation="extended", **SMALL)
    assert str(result.rule).startswith("route(") and "SCO" in result.settings.terminals
    assert jaxshop.schedule(shop, result.rule, engine="reference").violations() == []


def test_keeping_to_a_family_is_among_the_rules_to_beat():
    table = pd.DataFrame({"job": range(8), "machine": "Paint", "time": 1, "family": [*"xy"] * 4})
    (shop,) = jaxshop.load_instances(table, plant={"machines": {"Paint": {"changeover": 5}}})
    scores = jaxshop.evolve(shop, **SMALL).scores.set_index("rule").train
    assert scores["SAME_FAMILY"] == scores.min() == (8 + 5) / 8 - 1


def test_a_plant_has_its_own_default_rule(books):
    (book,) = jaxshop.load_instances(ORDERS, start=START)
    (shop,) = jaxshop.load_instances(book, plant="plant.toml")
    rules = [jaxshop.schedule(each, engine="reference").rule for each in (book, shop)]
    assert rules == ["EVOLVED_TARDINESS_3", "EVOLVED_PLANT"]
    assert jaxshop.evolve(shop, objective="tardiness", **SMALL).scores.rule.iloc[-1] == rules[1]
