"""What a command says before, during and instead of its result."""

import re
import time

import pytest

import jaxshop
from jaxshop.cli import app, display, output
from jaxshop.progress import announce
from tests.conftest import FAST

COMMANDS = [command.callback.__name__ for command in app.registered_commands]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_fits_a_narrow_terminal(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "72")
    status, out, _ = cli(command, "--help")
    assert status == 0 and f"Example: jaxshop {command} " in out
    assert max(map(len, out.splitlines())) <= 72 and "…" not in out


def test_the_defaults_in_the_help_are_those_of_a_run(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    lines = {
        line.split()[1]: line for line in cli("evolve", "-h")[1].splitlines() if "│ --" in line
    }
    plain, extended = jaxshop.Settings.of(), jaxshop.Settings.of(representation="extended")
    shops = [jaxshop.DynamicShop.named(name) for name in ("paper", "standard")]
    for first, second in ((plain, extended), shops):
        for name, value in vars(first).items():
            if type(value) in (int, float) and name != "utilisation":
                text = lines["--" + name.replace("_", "-")].replace(",0", "0")
                shown = set(map(float, re.findall(r"\d+(?:\.\d+)?", text)))
                assert {value, getattr(second, name)} <= shown, name


@pytest.mark.parametrize("terminal", [False, True])
def test_work_is_shown_only_once_it_is_slow(capsys, monkeypatch, terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    monkeypatch.setenv("TERM", "xterm")
    with output.working("Quick"):
        announce("step", 1, 2)
    assert "step" not in "".join(capsys.readouterr())
    with display.Display("Slow", wait=0.01):
        announce("step", 1, 2)
        time.sleep(0.3)
    out, err = capsys.readouterr()
    assert not out and ("step 1/2" in err or "Slow" in err)


def test_the_end_of_evolve_and_evaluate_say_what_they_do(cli, monkeypatch):
    monkeypatch.setattr(display, "PATIENCE", 0)
    _, out, err = cli(
        "evolve", "--train", "ft06", "--population", 2, "--stall", 1, "--engine", FAST
    )
    assert (
        "generation 1 " in err and "Checking it on the reference" in err and "Checking" not in out
    )
    assert "instance 0/5" in cli("evaluate", "--rule", "SPT", "--instances", "la01-la05")[2]


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_ctrl_c_says_what_was_kept(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("jaxshop.scoring.evaluation.compile_rules", interrupt)
    status, _, err = cli("evaluate", "--rule", "SPT", "--instances", "ft06")
    assert status == 130 and "Nothing was kept" in err

    monkeypatch.setattr("jaxshop.evolution.run.conclude", interrupt)
    status, _, err = cli("evolve", "--train", "ft06", "--population", 2, "--generations", 2)
    assert status == 130 and "kept up to generation 2" in err and jaxshop.load_rule("runs/001")

    (tmp_path / "s.toml").write_text('grid = {train = ["ft06"], seed = [0, 1]}')
    monkeypatch.setattr("jaxshop.study.work.steps", interrupt)
    status, _, err = cli("study", "s.toml")
    assert status == 130 and "after 0 of 2 runs. They are kept in s-results" in err
