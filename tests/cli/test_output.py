"""What the commands write, and where."""

import io
import json
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from jaxshop.cli import main

ON = ("--engine", "reference")


def book(job):
    Path("book.csv").write_text(f"job,machine,hours\n{job},{job},2\n", encoding="utf-8")
    return "book.csv"


def test_a_schedule_as_json(cli):
    assert cli("schedule", book("K1"), "--start", "2026-03-02", "--out", "p.json", *ON)[0] == 0
    (record,) = json.loads(Path("p.json").read_text())
    assert (record["job"], record["end"], record["end_date"]) == ("K1", 2, "2026-03-02T02:00:00")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("schedule ft06 --out plan.xls", "must end in .csv"),
        ("schedule ft06 --gantt file/plan.png", "is a file"),
        ("tune --rule SPT --train ft06 --out rule.json", "must end in .txt"),
        ("tune --rule SPT --train ft06 --out file/rule.txt", "is a file"),
    ],
)
def test_an_output_that_cannot_be_written_is_found_before_the_work(cli, command, message):
    Path("file").touch()
    status, out, err = cli(*command.split())
    assert (status, out) == (2, "") and message in err and "Engine" not in err


def test_control_characters_reach_neither_the_terminal_nor_xml(cli):
    files = ("--gantt", "plan.svg", "--out", "plan.xlsx")
    status, out, err = cli("schedule", book("K\x1b[2J\x07"), *files, *ON)
    assert status == 0 and "K�[2J�" in out and "\x1b" not in out + err
    assert ElementTree.parse("plan.svg").getroot().tag.endswith("svg")
    assert pd.read_excel("plan.xlsx").job[0] == "K�[2J�"
    assert "no�such" in cli("schedule", "no\x1bsuch")[2]


def test_names_that_no_font_has_get_one_warning_of_ours(cli):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        status, _, err = cli("schedule", book("旋盤\U0003134a"), "--gantt", "plan.png", *ON)
    assert status == 0 and err.count("knows no font") == 1
    assert [w for w in caught if "Glyph" in str(w.message)] == []


def test_redirected_output_is_utf_8(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit):
        main(["schedule", book("旋盤ä"), *ON])
    stream.flush()
    assert "旋盤ä" in stream.buffer.getvalue().decode()


def test_a_history_that_is_open_in_excel_does_not_stop_a_run(cli, monkeypatch):
    replace = Path.replace

    def locked(self, target):
        if target.name == "history.csv":
            raise PermissionError(13, "Permission denied")
        return replace(self, target)

    run = ("evolve", "--train", "ft06", "--population", 4, "--generations", 2, "--out", "run", *ON)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        status, _, err = cli(*run)
    assert status == 0 and err.count("open in another program") == 1
    assert len(pd.read_csv("run/history.new.csv")) == 2
    assert cli(*run, "--resume")[0] == 0
    assert [path.name for path in Path("run").glob("history*")] == ["history.csv"]


def test_no_tardiness_without_due_dates_unless_it_is_asked_for(cli):
    assert "tard" not in cli("schedule", book("K1"), *ON)[1]
    for asked in (("--objective", "tardiness"), ("--due-factor", "1.5")):
        out = cli("schedule", book("K1"), *asked, *ON)[1]
        assert "weighted-tardiness" in out and "No due dates were given" in out
