"""No option is accepted and then dropped."""

import re

import pytest
import typer

import jaxshop
from jaxshop.cli import app

COMMANDS = typer.main.get_command(app).commands
CALLS = {
    "evolve": ("evolve", "--out run"),
    "tune": ("tune", "--rule PR"),
    "schedule": ("schedule", "ft06"),
    "evaluate": ("evaluate", "--rule PR --instances ft06"),
    "explain": ("explain", "--rule PR --instances ft06"),
    "simulate": ("simulate", "--rule PR"),
    "export": ("export_rule", "--rule PR"),
    "verify": ("verify", ""),
    "study": ("run_study", "study.toml"),
}
"""For each command, the function that it calls and the arguments that it needs."""
OF_THE_OUTPUT = {"--out", "--format", "--gantt", "--plot", "--why", "--threads", "--engine"}
VALUES = {"--rule": "RT", "--column": "job=Order", "--objective": "tardiness"}
VALUES |= {"--status": "C=done"}


class CalledError(Exception):
    pass


@pytest.mark.parametrize("name", CALLS)
def test_every_option_reaches_the_library(monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)
    (function, needed), shops, seen = CALLS[name], jaxshop.load_instances("ft06"), []
    engine = jaxshop.get_engine("reference")

    def called(*arguments, **keywords):
        seen.append((arguments, keywords))
        raise CalledError

    monkeypatch.setattr(jaxshop, function, called)
    monkeypatch.setattr(jaxshop, "load_instances", lambda *a, **k: seen.append((a, k)) or shops)
    monkeypatch.setattr(f"jaxshop.cli.{name}.announced_engine", lambda *_: engine, raising=False)
    monkeypatch.setattr("jaxshop.shop.dynamic.shops_at", lambda *_: [jaxshop.DynamicShop()])

    def calls(*more):
        seen.clear()
        with pytest.raises(CalledError):
            COMMANDS[name].main([*needed.split(), *more], standalone_mode=False)
        return re.sub(r"0x\w+", "", repr(seen))

    plain, dropped = calls(), []
    assert calls() == plain
    for option in COMMANDS[name].params:
        flag = option.opts[0]
        if flag.startswith("--") and flag not in OF_THE_OUTPUT:
            value = [] if option.is_flag else [VALUES.get(flag, "7")]
            dropped += [flag] if calls(flag, *value) == plain else []
    assert dropped == (["--objective"] if name == "simulate" else [])  # it chooses what is shown
