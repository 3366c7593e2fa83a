"""jaxshop study"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import (
    output_format,
    print_records,
    print_table,
    print_tests,
    progress_bar,
    say,
)


def study(
    file: Annotated[Path, Argument(metavar="FILE", help="A TOML file with a grid of settings.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default, a folder beside the file.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    engine: o.Engine = "auto",
    threads: Annotated[
        int | None, Option(help="For each run: by default all cores, or 1 on a cluster.")
    ] = None,
    form: o.Format = "table",
) -> None:
    """Run a grid of runs. Finished ones are skipped, and broken ones resume.

    Example: jaxshop study study.toml --out results
    """
    from jaxshop.study.runner import results_folder

    form = output_format(form)
    finished = None
    try:
        with progress_bar("run") as show:

            def report(done: int, total: int) -> None:
                nonlocal finished
                finished = f"{done} of {total}"
                show(done, total)

            table = jaxshop.run_study(
                file, out, cluster=cluster, engine=engine, threads=threads, progress=report
            )
    except KeyboardInterrupt:
        if not finished:
            raise
        say(
            f"The study stopped after {finished} runs. They are kept in "
            f"{results_folder(file, out)}, with the checkpoints of those that had begun. "
            "The same command goes on."
        )
        raise Exit(130) from None
    failed = (table.error != "").any()
    if form == "table":
        varied = [name for name in table.columns[1:-5] if table[name].map(str).nunique() > 1]
        print_table(
            table[[*varied, "train", "test", "size", *["error"] * int(failed)]].astype(
                {"size": float}
            )
        )
        comparison = jaxshop.compare(table)
        if len(comparison.summary) < len(table):
            print("\nThe mean and standard deviation over the seeds of each cell:")
            print_table(comparison.summary)
            print_tests("Tests between cells, cell less other", comparison.tests)
    else:
        print_records(table, form)
    if failed:
        raise Exit(1)
