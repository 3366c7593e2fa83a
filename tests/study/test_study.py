"""Studies, locally and on a real Dask cluster."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest

import jaxshop
from experiments.paper import report
from jaxshop import InputError
from jaxshop.study import work
from jaxshop.study.plan import read_study
from jaxshop.study.store import Store
from tests.conftest import FAST

PAPER = Path(__file__).parents[2] / "experiments" / "paper"
STUDY = """
[fixed]
train = ["la01-la03", "shop.txt"]
test = "la04"
population = 40
generations = 25

[grid]
representation = ["r2", "gp3"]
rates = [{ crossover = 0.95, mutation = 0.0 }, { crossover = 0.85, mutation = 0.1 }]
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "shop.txt").write_text("2 2\n0 3 1 2\n1 4 0 1\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_cell_is_the_run_that_evolve_makes(study):
    table = jaxshop.run_study(study, engine=FAST)
    assert table[["representation", "crossover"]].values.tolist() == [
        ["r2", 0.95],
        ["r2", 0.85],
        ["gp3", 0.95],
        ["gp3", 0.85],
    ]
    result = jaxshop.evolve(
        ["la01-la03", study.with_name("shop.txt")],
        "la04",
        representation="gp3",
        population=40,
        generations=25,
        engine=FAST,
    )
    assert table.loc[3, ["rule", "train", "test"]].tolist() == [
        str(result.rule),
        *result.scores.loc[0, ["train", "test"]],
    ]
    assert len(pd.read_csv(study.with_name("study-results") / "results.csv")) == 4


def test_a_failure_stops_no_other_run_and_is_resumed_alone(study, tmp_path, monkeypatch):
    expected, steps, calls = (
        jaxshop.run_study(study, tmp_path / "whole", engine=FAST),
        work.steps,
        [],
    )

    def flaky(name, settings, shops, stored, engine):
        calls.append(stored is not None)
        for count, step in enumerate(steps(name, settings, shops, stored, engine)):
            if len(calls) == 2 and count == 5:
                raise RuntimeError("out of luck")
            yield step

    monkeypatch.setattr(work, "steps", flaky)
    assert jaxshop.run_study(study, engine=FAST).error.tolist() == [
        "",
        "RuntimeError: out of luck",
        "",
        "",
    ]
    assert jaxshop.run_study(study, engine=FAST).equals(expected)
    assert calls == [False] * 4 + [True]


def test_a_cluster_shares_a_gpu_and_survives_a_lost_worker(study, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected, save, killed = (
        jaxshop.run_study(study, tmp_path / "local", engine=FAST),
        Store.save,
        [],
    )
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "env": {"CUDA_VISIBLE_DEVICES": "0"},
    }
    with distributed.LocalCluster(**options, local_directory=str(tmp_path / "dask")) as cluster:

        def save_and_kill(store, run, step):
            save(store, run, step)
            if not killed:
                study.with_name("shop.txt").unlink()  # workers must need none of the client's files
                killed.append(cluster.workers[0].pid)
                os.kill(killed[0], signal.SIGKILL)

        monkeypatch.setattr(Store, "save", save_and_kill)
        table = jaxshop.run_study(study, cluster=cluster.scheduler_address, engine=FAST)
        with distributed.Client(cluster, set_as_default=False) as client:
            shares = client.run(os.getenv, "XLA_PYTHON_CLIENT_MEM_FRACTION")
    assert killed and table.equals(expected)
    assert set(shares.values()) - {None} == {"0.375"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid\n", "not TOML.*line 1"),
        ("[fixed]\nseed = 1", "has a .grid. table"),
        ("[grid]\nseed = 1", "must be a list"),
        ("[grid]\nsead = [1]", "Did you mean seed"),
        ("[grid]\npopulation = [10, 'x']", "population must be"),
        ("[grid]\ntrain = ['nowhere']", "no such instance"),
        ("[grid]\nshop = ['paper']\nutilisation = ['high']", "utilisation"),
        ("[grid]\nshop = ['paper']\nshop_parameters = [{weights = 2}]", "list of numbers"),
        ("[grid]\nreading = ['hours']", "table of names"),
        ("[grid]\nterminals = [3]", "terminal"),
    ],
)
def test_bad_studies_are_refused_before_any_run(study, text, message):
    study.write_text(text)
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        jaxshop.run_study(study)


def test_the_committed_runs_belong_to_the_papers_grid_and_score_as_recorded():
    full, gp3, core = (
        {run.name for run in read_study(PAPER / f"{name}.toml")} for name in ("full", "gp3", "core")
    )
    assert len(full) == 540
    assert core <= {path.stem for path in (PAPER / "results" / "runs").glob("*.json")} <= full | gp3
    runs = report.read_runs(PAPER / "results")
    for objective, own in runs.groupby("objective"):
        table = jaxshop.evaluate(list(own.rule), "paper-test", objective, FAST)
        assert table.deviation.to_numpy().reshape(len(own), -1).mean(axis=1) == pytest.approx(
            own.test.to_numpy()
        )
    assert report.cells(runs).sds_above.max() <= 2
