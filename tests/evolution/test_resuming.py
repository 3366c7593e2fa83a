"""Nothing is lost: real kills, a full disk, damage, and folders of earlier releases."""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

import jaxshop
from jaxshop import InputError
from jaxshop.files import sole_use
from tests.conftest import FAST

RUN = {"train": "la16-la20", "population": 200, "generations": 25, "engine": FAST}
HEAR_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
LITTLE_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
RESULTS = ("rule.txt", "history.csv", "sizes.csv", "scores.csv", "portfolio.txt")
TINY = {"population": 10, "generations": 2, "engine": "reference"}


def command_after(setup, *more):
    options = [f"--{key}={value}" for key, value in RUN.items()]
    script = f"{setup}; from jaxshop.cli import main; main()"
    return [sys.executable, "-B", "-c", script, "evolve", *options, *more]


def results(folder):
    return {name: (folder / name).read_text() for name in RESULTS}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return results(jaxshop.evolve(**RUN, out=tmp_path_factory.mktemp("unbroken")).folder)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_ends_like_an_unbroken_one(tmp_path, unbroken, stop):
    command = command_after(HEAR_CTRL_C, "--generations=100000", "--out", tmp_path)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("generation 2/"))
        process.send_signal(stop)
        rest = process.stderr.read()
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in rest
    assert ("--resume" in rest and "kept up to generation" in rest) == (stop == signal.SIGINT)
    jaxshop.evolve(out=tmp_path, resume=True, engine=FAST, generations=RUN["generations"])
    assert results(tmp_path) == unbroken


def test_a_full_disk_and_extending_a_finished_run(tmp_path, unbroken):
    jaxshop.evolve(**RUN | {"generations": 3}, out=tmp_path)
    before = (tmp_path / "checkpoint.npz").read_bytes()

    done = subprocess.run(
        command_after(LITTLE_ROOM, "--resume", "--out", tmp_path),
        capture_output=True,
        text=True,
    )
    assert (
        done.returncode == 1 and "checkpoint.npz" in done.stderr and "Traceback" not in done.stderr
    )
    assert (tmp_path / "checkpoint.npz").read_bytes() == before
    jaxshop.evolve(out=tmp_path, resume=True, engine=FAST)
    assert results(tmp_path) == unbroken


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop.txt").write_text("2 2\n0 3 1 2\n1 4 0 1\n")
    return jaxshop.evolve("shop.txt", out=tmp_path / "run", **TINY).folder


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resume": False}, "never overwritten"),
        ({"seed": 1}, "started with seed = 0, not 1"),
        ({"preset": "paper"}, "population = 10, not 1024"),
        ({"train": "ft06"}, "train instances differ"),
        ({"reading": {"due_factor": 3}}, "train instances differ"),
        ({"generations": 1}, "already has 2 generations"),
        ({"out": "elsewhere"}, "no run to resume"),
    ],
)
def test_what_would_spoil_a_run_is_refused(folder, changes, message):
    before = {path: path.read_bytes() for path in folder.glob("[a-z]*")}
    with pytest.raises(InputError, match=message):
        jaxshop.evolve(**{"out": folder, "resume": True, "engine": "reference"} | changes)
    assert {path: path.read_bytes() for path in folder.glob("[a-z]*")} == before


def test_a_run_finds_its_files_from_anywhere_and_notices_a_change(folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert len(jaxshop.evolve(out=".", resume=True, generations=3, engine="reference").history) == 3
    (folder.parent / "shop.txt").write_text("2 2\n0 3 1 2\n1 4 0 9\n")
    with pytest.raises(InputError, match="train instances differ"):
        jaxshop.evolve(out=".", resume=True, engine="reference")


def test_any_damage_to_a_checkpoint_is_noticed_or_harmless(folder):
    file, noticed = folder / "checkpoint.npz", 0
    whole, expected = file.read_bytes(), results(folder)
    flipped = [
        whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in range(0, len(whole), 61)
    ]
    for content in [b"", whole[:-30], b"\x80\x04K\x01.", *flipped]:
        file.write_bytes(content)
        try:
            jaxshop.evolve(out=folder, resume=True, engine="reference")
        except InputError as error:
            noticed += "checkpoint is damaged" in str(error)
        assert results(folder) == expected
    assert noticed > len(flipped) / 2


def test_a_newer_format_and_a_folder_in_use_are_refused(folder):
    with sole_use(folder), pytest.raises(InputError, match="in use"):
        jaxshop.evolve(out=folder, resume=True, engine="reference")
    (folder / "run.json").write_text(json.dumps({"version": 99}))
    with pytest.raises(InputError, match="Upgrade jaxshop"):
        jaxshop.evolve(out=folder, resume=True, engine="reference")


def _damaged(content):
    """The content with each key left out in turn, and with its value of a wrong type."""
    for key, value in content.items():
        yield {name: other for name, other in content.items() if name != key}
        for wrong in [[[]], "?", *(_damaged(value) if isinstance(value, dict) else ())]:
            yield content | {key: wrong}


def test_any_damage_to_run_json_gives_a_message_or_is_harmless(folder):
    file, expected = folder / "run.json", results(folder)
    whole = json.loads(file.read_text())
    for content in _damaged(whole):
        file.write_text(json.dumps(content))
        with suppress(InputError):
            jaxshop.evolve(out=folder, resume=True, engine=FAST)
        assert results(folder) == expected, content
    del whole["settings"]["seed"]
    file.write_text(json.dumps(whole))
    with pytest.raises(InputError, match=r"run\.json is missing or damaged .it lacks 'seed'"):
        jaxshop.evolve(out=folder, resume=True, engine=FAST)


def test_a_folder_of_format_1_opens_whole(tmp_path):
    stored = Path(__file__).parents[1] / "data" / "run-format-1"
    folder = shutil.copytree(stored, tmp_path / "run")
    result = jaxshop.evolve(out=folder, resume=True, engine="reference")
    assert (result.rule, result.portfolio) == (
        jaxshop.load_rule(stored),
        jaxshop.load_portfolio(stored),
    )
    extended = jaxshop.evolve(out=folder, resume=True, generations=5, engine="reference")
    pd.testing.assert_frame_equal(extended.history.head(3), pd.read_csv(stored / "history.csv"))


def test_the_folders_of_format_2_open_whole(tmp_path):
    stored = Path(__file__).parents[1] / "data" / "run-format-2"
    copy = shutil.copytree(stored, tmp_path / "copy")
    for name in ("rule", "front"):
        again = {"out": copy / name, "resume": True, "engine": "reference"}
        result = jaxshop.evolve(**again)
        assert result.rule == jaxshop.load_rule(stored / name) and result.rule.routing
        if name == "front":
            pd.testing.assert_frame_equal(result.front, pd.read_csv(stored / name / "front.csv"))
        else:
            assert result.portfolio == jaxshop.load_portfolio(stored / name)
        history = jaxshop.evolve(**again, generations=4).history
        pd.testing.assert_frame_equal(history.head(3), pd.read_csv(stored / name / "history.csv"))
    table = jaxshop.run_study(copy / "study.toml", copy / "study", engine="reference")
    kept = pd.read_csv(stored / "study" / "results.csv")
    assert table[["run", "rule"]].values.tolist() == kept[["run", "rule"]].values.tolist()
