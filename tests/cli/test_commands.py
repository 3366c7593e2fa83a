"""The commands, as a user meets them."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from jaxshop.reports import verification
from tests.conftest import FAST

ON = ("--engine", FAST)


def test_help_imports_nothing_heavy():
    script = (
        "import sys\nfrom jaxshop.cli import main\ntry: main(['evolve', '--help'])\nfinally: "
        "print(sorted(sys.modules))"
    )
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "population" in output and not re.search("'(jax|numpy|pandas|numba)'", output)


def test_evaluate_formats_and_rules_that_start_with_a_minus(cli):
    arguments = (
        "evaluate",
        "--rule",
        "-PR",
        "--rule",
        "MWKR",
        "--instances",
        "ft06",
        "la01-la02",
        *ON,
    )
    status, out, err = cli(*arguments, "--format", "csv")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and f"Engine: {FAST}" in err
    assert out.splitlines()[0] == "rule,instance,objective,value,reference,deviation"
    assert table.rule.tolist() == ["-PR"] * 3 + ["MWKR"] * 3 and table.value[3] == 61
    assert [
        row["value"] for row in json.loads(cli(*arguments, "--format", "json")[1])
    ] == table.value.tolist()
    assert "mean deviation" in cli(*arguments)[1]


def test_evolve_saves_each_run_in_a_folder_of_its_own(cli):
    for number in ("001", "002"):
        status, out, err = cli(
            "evolve", "--train", "la01-la04", "--population", 20, "--generations", 2, *ON
        )
        assert status == 0 and "generation 2/2" in err and "best 0." in err
        assert out.splitlines()[0] == Path("runs", number, "rule.txt").read_text().strip()
        assert re.search(r"rule +train +test\nevolved", out)
    assert {"convergence.png", "sizes.png", "history.csv", "run.json"} <= {
        p.name for p in Path("runs/002").iterdir()
    }
    assert (
        "portfolio"
        in cli("evaluate", "--rule", "runs/001", "--portfolio", "--instances", "ft06", *ON)[1]
    )


def test_simulate(cli):
    arguments = (
        "simulate",
        "--rule",
        "FIFO",
        "-PR",
        "dispatch(LPT, 1)",
        "--shop",
        "paper",
        "--utilisation",
        0.5,
        0.9,
    )
    small = "--replications", 3, "--warmup", 0, "--jobs", 2000, "--capacity", 200, *ON
    _, out, err = cli(*arguments, *small, "--plot", "plot.png")
    assert "±" in out and "Paired t-tests" in out and "unstable" in out and "filled up" in err
    assert Path("plot.png").stat().st_size > 1000
    lines = cli(*arguments, *small, "--format", "csv")[1].splitlines()
    assert lines[0].startswith(
        "rule,utilisation,replication,mean_flow_time,mean_tardiness,mean_weighted_tardiness"
    )
    assert len(lines) == 1 + 3 * 2 * 3


def test_verify_and_tune(cli, monkeypatch):
    def without_delays(*given, checks=verification._checks):
        """Their lanes would be compiled for this alone. The engines' second pass runs them."""
        return {kind: check for kind, check in checks(*given).items() if "delays" not in kind}

    monkeypatch.setattr("jaxshop.scoring.simulation._CLOSING_JOBS", 5)
    monkeypatch.setattr(verification, "_checks", without_delays)
    status, out, _ = cli("verify", "--rules", 5, *ON)
    assert status == 0 and "(100.0%)" in out and "- jax: " in out and "decisions per second" in out
    status, out, _ = cli(
        "tune",
        "--rule",
        "RT - 2 * PR",
        "--train",
        "taillard:6x4",
        "--steps",
        2,
        "--out",
        "t.txt",
        *ON,
    )
    assert status == 0 and out.startswith(Path("t.txt").read_text())


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("evaluate --rule RT/PRR --instances ft06", "Did you mean PR"),
        ("evaluate --rule SPT --instances ftt06", "Did you mean ft06"),
        ("evaluate --instances ft06", "at least one rule"),
        ("evaluate --rule SPT --instances ft06 --format xml", "Choose from"),
        ("evaluate --rule SPT --instances ft06 --column job", "FIELD=HEADER"),
        ("schedule la --rule SPT", "one instance"),
        ("schedule ft06 --gantt chart.bmp", ".png, .svg or .pdf"),
        ("schedule orders.csv --out orders.csv", "would be overwritten"),
        ("schedule ft06 --out . --engine reference", "directory"),
        ("simulate --rule SPT --shop paper --utilisation 1.0", "grow for ever"),
        ("evolve --population 1", "population must be"),
        ("evolve --resume", "--out"),
        ("evolve --shop paper --train ft06", "not both"),
        ("evolve --engine gpu", "Choose from"),
        ("export --rule SPT --to java", "Choose from"),
        ("study nothing.toml", "cannot be read"),
    ],
)
def test_bad_input_ends_with_status_2_and_leaves_nothing(cli, command, message):
    status, out, err = cli(*command.split())
    assert (status, out) == (2, "") and message in err
    assert list(Path().iterdir()) == []


def test_no_command_writes_over_what_it_reads(cli):
    Path("in").mkdir()
    Path("in/rule.txt").write_text("SPT")
    assert cli("export", "--rule", "in", "--out", "in/rule.txt")[0] == 2
    assert Path("in/rule.txt").read_text() == "SPT"
    assert cli("export", "--rule", "in", "--out", "in/rule.py")[0] == 0
