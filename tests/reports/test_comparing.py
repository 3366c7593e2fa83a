"""Paired tests, summaries over seeds, the fitness of many rules, and what a notebook shows."""

import html
import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxshop
from jaxshop import InputError
from jaxshop.scoring import evaluation
from tests.conftest import FAST

RULES = ["MWKR", "SPT", "LRM"]
SHOP = {"warmup": 10, "jobs": 60, "replications": 3}


def test_rules_are_paired_by_instance_as_scipy_would():
    table = jaxshop.evaluate(RULES, "la01-la12", engine=FAST)
    values = {rule: own.deviation.to_numpy() for rule, own in table.groupby("rule")}
    found = jaxshop.compare(table.sample(frac=1, random_state=0))
    assert len(found.tests) == 3
    for row in found.tests.itertuples():
        a, b = values[row.rule], values[row.other]
        test = stats.ttest_rel(a, b)
        limits = row.difference - row.interval, row.difference + row.interval
        assert limits == pytest.approx(tuple(test.confidence_interval()))
        assert (row.p, row.p_ranks) == pytest.approx((test.pvalue, stats.wilcoxon(a, b).pvalue))
        assert (row.wins, row.losses) == ((a < b).sum(), (a > b).sum())
    by_p = found.tests.sort_values("p")
    assert by_p.p_holm.tolist() == pytest.approx((by_p.p * [3, 2, 1]).cummax().tolist())
    summary = found.summary.set_index("rule").loc["SPT"]
    assert (summary["mean"], summary.sd) == pytest.approx(
        (values["SPT"].mean(), values["SPT"].std(ddof=1))
    )


def test_equal_rules_do_not_differ_and_many_rules_meet_only_the_best():
    rules = ["LPT", "RT", "MWKR", "SPT", "EDD", "SWKR", "FIFO"]
    tests = jaxshop.compare(jaxshop.evaluate(rules, "la16-la25", engine=FAST)).tests
    assert tests.rule.tolist() == ["RT"] * 6
    assert tests.set_index("other").loc["MWKR", ["difference", "p", "p_ranks"]].tolist() == [
        0,
        1,
        1,
    ]


def test_the_command_prints_the_tests_and_keeps_them_out_of_csv(cli):
    command = ["evaluate", "--rule", "MWKR", "LPT", "--instances", "la01-la08", "--engine", FAST]
    row = jaxshop.compare(pd.read_csv(io.StringIO(cli(*command, "--format", "csv")[1]))).tests.iloc[
        0
    ]
    assert f"{row.difference:+.4f} ± {row.interval:.4f}  {row.p:.2g}" in cli(*command)[1]


def test_a_study_is_summed_up_over_its_seeds(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'fixed = {train = "la01", test = "la02-la03", generations = 1}\n'
        'grid = {objective = ["makespan", "flow-time"], population = [2, 30], seed = [0, 1, 2, 3]}'
    )
    status, out, _ = cli("study", "s.toml", "--engine", FAST)
    runs, summary, tests = (
        pd.read_csv(f"s-results/{name}.csv") for name in ("results", "summary", "summary_tests")
    )
    cells = runs.test.to_numpy().reshape(4, 4)
    assert summary[["population", "runs"]].values.tolist() == [[2, 4], [30, 4]] * 2
    assert summary.test.to_numpy() == pytest.approx(cells.mean(axis=1))
    assert summary.test_sd.to_numpy() == pytest.approx(cells.std(axis=1, ddof=1))
    assert tests[["cell", "other"]].values.tolist() == [[1, 2], [3, 4]]  # never across objectives
    welch, row = stats.ttest_ind(cells[0], cells[1], equal_var=False), tests.iloc[0]
    assert (row.p, row.difference + row.interval) == pytest.approx(
        (welch.pvalue, welch.confidence_interval().high)
    )
    assert row.p_ranks == pytest.approx(stats.mannwhitneyu(cells[0], cells[1]).pvalue)
    assert status == 0 and f"{row.difference:+.4f} ±" in out


def test_fitness_is_the_mean_of_evaluate_in_any_number_of_steps(monkeypatch):
    monkeypatch.setattr(evaluation, "_DECISIONS_IN_A_STEP", 300)
    objectives = ["makespan", "tardiness"]
    both = jaxshop.fitness(jaxshop.compile_rules(RULES), "la01-la05", objectives, engine=FAST)
    for column, name in enumerate(objectives):
        table = jaxshop.evaluate(RULES, "la01-la05", name, FAST)
        means = table.groupby("rule", sort=False).deviation.mean().to_numpy()
        assert both[:, column] == pytest.approx(means)
        assert jaxshop.fitness(RULES, "la01-la05", name, engine=FAST) == pytest.approx(means)


def test_fitness_in_a_dynamic_shop_is_that_of_simulate():
    table = jaxshop.simulate(["WSPT", "FIFO"], "paper", 0.8, seed=5, engine=FAST, **SHOP)
    wspt, fifo = table.mean_weighted_tardiness.to_numpy().reshape(2, 3)
    run = {"shop": "paper", "utilisation": 0.8, "seed": 5, "engine": FAST}
    assert jaxshop.fitness("FIFO", shop_parameters=SHOP, **run) == pytest.approx(
        [(fifo / wspt - 1).mean()]
    )
    assert jaxshop.fitness("FIFO", shop_parameters=SHOP | {"capacity": 2}, **run) == [np.inf]
    test = jaxshop.compare(table).tests.iloc[0]
    assert test.difference == pytest.approx((wspt - fifo).mean())
    assert test.relative == pytest.approx(wspt.mean() / fifo.mean() - 1)
    other = jaxshop.simulate("WSPT", "paper", 0.8, seed=6, engine=FAST, **SHOP)
    assert not {*other.mean_weighted_tardiness} & {*wspt}
    assert jaxshop.plot(table, "tardy_share").axes[0].get_ylabel() == "tardy share"


def test_the_plots_of_a_run_draw_its_tables():
    result = jaxshop.evolve("la01", "la02", population=20, generations=4, engine=FAST)
    lines = {line.get_label(): line for line in jaxshop.plot(result).axes[0].lines}
    assert list(lines["best so far (train)"].get_ydata()) == result.history.best_so_far.tolist()
    assert list(lines["median of the generation"].get_ydata()) == result.history["median"].tolist()
    baseline, steps = jaxshop.plot(result, "sizes").axes[0].lines
    assert baseline.get_ydata()[0] == result.scores.train[1]
    assert steps.get_xydata().tolist() == result.by_size[["size", "fitness"]].values.tolist()


def test_a_front_shows_in_a_notebook_with_its_own_figures():
    objectives = ["makespan", "tardiness", "flow-time"]
    result = jaxshop.evolve(
        "la01", "la02", objectives=objectives, population=20, generations=2, engine=FAST
    )
    figure = jaxshop.plot(result)
    drawn = figure.axes[-1].collections[0].get_offsets()
    assert drawn.tolist() == result.front[["test_tardiness", "test_flow-time"]].values.tolist()
    assert figure._repr_png_().startswith(b"\x89PNG")
    line = jaxshop.plot(result, "convergence").axes[1].lines[0]
    assert line.get_ydata().tolist() == result.history.best_tardiness.tolist()
    page = result._repr_html_()
    assert f"{result.scores.test_makespan[0]:.4f}" in page and html.escape(result.notes[0]) in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxshop.compare(pd.DataFrame({"a": [1]})), "takes a table from"),
        (
            lambda: jaxshop.compare(jaxshop.evaluate("SPT", "ft06", engine=FAST), "valeu"),
            "mean value",
        ),
        (lambda: jaxshop.plot("ft06"), "plot takes"),
        (lambda: jaxshop.fitness("SPT"), "either instances or"),
        (lambda: jaxshop.fitness([], "ft06"), "at least one rule"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
