"""Running a study."""

import importlib.util
import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from jaxshop.engines import ENGINES, Engine, devices, get_engine
from jaxshop.errors import InputError, one_of
from jaxshop.evolution.problems import Shops
from jaxshop.files import sole_use, write_around_lock
from jaxshop.reports.comparing import compare
from jaxshop.scoring.defaults import defaults_in_use
from jaxshop.shop.generators import Generator
from jaxshop.study import work
from jaxshop.study.plan import Run, read_study
from jaxshop.study.store import Store

logger = logging.getLogger("jaxshop")

Settle = Callable[[Run, Exception | None], None]
_STARTING = threading.Lock()


def _warn_of_defaults(runs: list[Run]) -> None:
    sentences = []
    for shops, objective in dict.fromkeys((run.shops, run.settings.objective) for run in runs):
        samples = [s.batch()[0] if isinstance(s, Generator) else s for s in shops.train]
        sentences += defaults_in_use(samples, [objective])
    for sentence in dict.fromkeys(sentences):
        logger.warning(sentence)


def run_study(
    path: str | Path,
    out: str | Path | None = None,
    *,
    cluster: str | None = None,
    engine: str = "auto",
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Run what is left of the study in a TOML file, and return a row for each run.

    `compare` sums the table up over the seeds. A run that fails has its cause in the column
    `error`, and is tried again next time.

    Args:
        path: The TOML file.
        out: Where results are kept; by default a folder beside the file.
        cluster: The address of a Dask scheduler to run on.
        engine: The name of an engine.
        threads: For each run; by default one for each core, or 1 on a cluster.
        progress: Called with the number of runs that are over and the number of all runs.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "study.toml")
    ...     _ = file.write_text('fixed = {train = "ft06", population = 4, generations = 1}\\n'
    ...                         'grid = {seed = [0, 1]}')
    ...     run_study(file, engine="reference").seed.tolist()
    [0, 1]
    """
    folder = results_folder(path, out)
    runs = read_study(Path(path), begun={file.stem for file in folder.glob("runs/[!.]*")})
    store = Store(folder)
    _warn_of_defaults(runs)
    with sole_use(store.folder):
        todo = [run for run in runs if not store.is_finished(run)]
        over = len(runs) - len(todo)
        report = progress or (lambda done, total: None)

        def settle(run: Run, error: Exception | None) -> None:
            nonlocal over
            if error:
                store.errors[run.name] = f"{type(error).__name__}: {error}"
                logger.warning("%s failed: %s", run.name, error)
            over += 1
            report(over, len(runs))

        report(over, len(runs))
        if todo and cluster:
            _on_cluster(
                todo, store, settle, cluster, one_of("engine", engine, ENGINES), threads or 1
            )
        elif todo:
            _locally(todo, store, settle, get_engine(engine, threads))
        table = store.table(runs)
        comparison = compare(table)
        tables = {
            "results": table,
            "summary": comparison.summary,
            "summary_tests": comparison.tests,
        }
        for name, each in tables.items():
            write_around_lock(store.folder / f"{name}.csv", each.to_csv(index=False))
    return table


def results_folder(path: str | Path, out: str | Path | None) -> Path:
    return Path(out) if out else Path(path).with_name(f"{Path(path).stem}-results")


def _locally(runs: Sequence[Run], store: Store, settle: Settle, engine: Engine) -> None:
    for run in runs:
        try:
            for step in work.steps(
                run.name, run.settings, run.shops, store.checkpoint(run), engine
            ):
                store.save(run, step)
        except Exception as error:
            settle(run, error)
        else:
            settle(run, None)


def _hold(shops: Shops) -> Shops:
    return shops


@cache
def _share_host() -> AbstractContextManager[Any]:
    """Take this worker's part of its host's GPUs. Returns what its threads hold while they run."""
    import distributed

    address = distributed.get_worker().address
    workers = sorted(distributed.get_client().nthreads())
    here = [each for each in workers if urlsplit(each).hostname == urlsplit(address).hostname]
    devices.share_gpus(here.index(address), len(here))
    return threading.Lock() if devices.has_gpu() else nullcontext()


def _on_worker(*task: Any) -> work.Step:
    with _STARTING:
        turn = _share_host()
    with turn:
        return work.segment(*task)


def _on_cluster(
    runs: Sequence[Run], store: Store, settle: Settle, address: str, engine: str, threads: int
) -> None:
    if importlib.util.find_spec("distributed") is None:
        raise InputError(
            "A cluster needs Dask. Install the extra jaxshop[cluster]: "
            'run `pip install ".[cluster]"` in the jaxshop folder, here and on every worker.'
        )
    import distributed

    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        # Shops are sent once, as a task: scattered data would be lost with the worker that has it.
        held = {s: client.submit(_hold, s, pure=False) for s in {run.shops for run in runs}}
        pending = distributed.as_completed(loop=client.loop)
        run_of: dict[Any, Run] = {}

        def submit(run: Run, stored: bytes | None) -> None:
            task = run.name, run.settings, held[run.shops], stored, engine, threads
            future = client.submit(_on_worker, *task, pure=False, priority=stored is not None)
            run_of[future] = run
            pending.add(future)

        for run in runs:
            submit(run, store.checkpoint(run))
        for future in pending:
            run = run_of.pop(future)
            try:
                store.save(run, step := future.result())
            except Exception as error:
                settle(run, error)
            else:
                submit(run, step) if isinstance(step, bytes) else settle(run, None)
