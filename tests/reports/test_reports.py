"""Explanations, charts, spreadsheets and statistics."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import jaxshop
from jaxshop.reports.gantt import gantt
from jaxshop.reports.spreadsheets import csv_text, save_table
from jaxshop.reports.statistics import paired_tests, summarise
from tests.conftest import FAST

AWKWARD = pd.DataFrame(
    {
        "job": ["=A1", "$x$", "_b"],
        "machine": [r"$\oops$", "@m", "@m"],
        "duration": 5,
        "due": [9, 4, 99],
    }
)


def test_explain_counts_branches_and_weighs_terminals():
    rule = "dispatch(RT / PR + 0 * DD + W * 1e-9, 0.2) if MP <= 0.5 else (SPT if MP > 0.2 else LPT)"
    found = jaxshop.explain(rule, "la16-la20", engine=FAST)
    assert found.branches.condition.tolist() == ["MP <= 0.5", "MP > 0.5"]
    assert found.branches.share.sum() == pytest.approx(1) and 0.4 < found.branches.share[0] < 0.7
    assert "a high RT, and a low PR" in found.branches.words[0]
    costs = found.terminals.set_index("terminal").cost
    assert costs["RT"] > 0.01 > abs(costs["W"]) and "DD" not in costs
    assert (
        found.fitness
        == found.simplified_fitness
        == pytest.approx(jaxshop.evaluate(rule, "la16-la20", engine=FAST).deviation.mean())
    )


def test_explain_says_what_is_not_exact_and_shows_both_scores():
    found = jaxshop.explain("RT + 1e12", "la01", engine="reference")
    assert "Not exact: dropped the term" in str(found)
    assert found.fitness != found.simplified_fitness


def test_explain_in_a_dynamic_shop():
    options = {"shop": "standard", "utilisation": 0.85, "shop_parameters": {"replications": 1}}
    found = jaxshop.explain("-(2 * PT + WINQ) / W", engine=FAST, **options)
    costs = found.terminals.set_index("terminal").cost
    assert min(costs["PT"], costs["W"]) > 0.1 > abs(costs["WINQ"]) > 0


def test_names_stay_text_in_a_chart(tmp_path):
    plan = jaxshop.schedule(AWKWARD, "SPT", engine="reference")
    for suffix, mark in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        jaxshop.save_gantt(plan, tmp_path / f"chart.{suffix}")
        assert (tmp_path / f"chart.{suffix}").read_bytes().startswith(mark)
    figure = gantt(plan)
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == [
        "=A1",
        "$x$",
        "_b",
    ]
    assert not any(
        text.get_parse_math() for text in [*figure.axes[0].texts, *figure.axes[0].get_yticklabels()]
    )


def test_each_bar_spans_its_operation_in_the_row_of_its_machine():
    shop = jaxshop.Instance.from_jobs([[(0, 1.5), (1, 2)], [(1, 1), (0, 3)]])
    figure = jaxshop.plot(jaxshop.schedule(shop, "SPT", engine="reference"))
    (bars,) = figure.axes[0].collections
    boxes = [path.get_extents() for path in bars.get_paths()]
    spans = [(box.x0, box.x1, round((box.y0 + box.y1) / 2)) for box in boxes]
    assert spans == [(0, 1.5, 0), (1.5, 3.5, 1), (0, 1, 1), (1.5, 4.5, 0)]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_due_dates_are_marked_only_where_they_were_given():
    def rows(shop):
        return [
            label.get_text()
            for label in gantt(jaxshop.schedule(shop, "SPT", engine="reference"))
            .axes[0]
            .get_yticklabels()
        ]

    assert "due" in rows(AWKWARD) and "due" not in rows(AWKWARD.drop(columns="due"))


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    frame = jaxshop.schedule(AWKWARD, "SPT", engine="reference").to_frame()
    assert csv_text(frame).splitlines()[1:3] == ["'=A1,0,$\\oops$,0,5", "$x$,0,'@m,0,5"]
    save_table(frame, tmp_path / "plan.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "plan.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=A1", "s")


def test_a_workbook_holds_odd_values_in_their_own_cells(tmp_path):
    texts = [" a & <b> ", "two\nlines", "_x0041_", "铣床", "", None, "K1\x1b", "y" * 40000]
    numbers = [0, -1.5, 0.1 + 0.2, 1e-30, 2.0**60, np.nan, np.inf, 7]
    frame = pd.DataFrame({f"c{place}": place for place in range(27)}, range(8))
    frame = frame.assign(text=texts, number=numbers, mixed=[True, "c3", np.int64(5), None] * 2)
    save_table(frame, tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx", read_only=True).active.values
    columns = dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
    assert columns["c26"] == [26] * 8
    assert columns["text"] == [*texts[:4], None, None, "K1\ufffd", "y" * 32767]
    assert columns["number"] == [*numbers[:5], None, "inf", 7]
    assert columns["mixed"] == [1, "c3", 5, None] * 2
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as archive:  # as Excel needs it; openpyxl is lax
        shared = archive.read("xl/sharedStrings.xml").decode()
    assert ">_x005F_x0041_<" in shared and '"preserve"> a &amp;' in shared and "ount=" not in shared


def test_intervals_and_paired_tests():
    a, b = np.array([1.0, 2, 3, 6]), np.array([1.5, 2.25, 3.5, 6.75])
    table = pd.DataFrame(
        {
            "rule": np.repeat(["a", "b", "c"], 4),
            "utilisation": 0.5,
            "replication": [*range(4)] * 3,
            "x": [*a, *b, 1, 1, 1, np.nan],
        }
    )
    summary, tests = summarise(table, "x"), paired_tests(table, "x")
    assert summary.interval[0] == pytest.approx(stats.t.interval(0.95, 3, scale=stats.sem(a))[1])
    assert summary.unstable.tolist() == [0, 0, 1] and np.isnan(summary["mean"][2])
    assert (
        len(tests) == 1
        and tests.difference[0] == -0.5
        and tests.p[0] == pytest.approx(0.0163, abs=1e-4)
    )
