"""jaxshop study"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import output_format, print_records, print_table, progress_bar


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
    """Run a grid of runs. Finished ones are skipped, and broken ones resume."""
    form = output_format(form)
    with progress_bar("run") as show:
        table = jaxshop.run_study(
            file, out, cluster=cluster, engine=engine, threads=threads, progress=show
        )
    failed = (table.error != "").any()
    if form == "table":
        varied = [name for name in table.columns[1:-5] if table[name].astype(str).nunique() > 1]
        print_table(
            table[[*varied, "train", "test", "size", *["error"] * int(failed)]].astype(
                {"size": float}
            )
        )
    else:
        print_records(table, form)
    if failed:
        raise Exit(1)
