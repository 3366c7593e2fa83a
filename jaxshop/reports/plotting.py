"""`plot`: one way to a figure of anything that has one."""

import pandas as pd
from matplotlib.figure import Figure

from jaxshop.errors import InputError, one_of
from jaxshop.evolution.results import Result
from jaxshop.reports import plots
from jaxshop.reports.gantt import gantt
from jaxshop.shop.schedule import Schedule


def plot(subject: Result | Schedule | pd.DataFrame, kind: str | None = None) -> Figure:
    """A Matplotlib figure, to show, change or save. It does not touch pyplot.

    Args:
        subject: The result of `evolve`, a schedule, or a table from `simulate`.
        kind: For a result: "convergence", and "sizes" or else "front", which is then the default.
            For a table: the column to plot; by default mean_weighted_tardiness.

    >>> import jaxshop
    >>> result = jaxshop.evolve("ft06", population=4, generations=2, engine="reference")
    >>> plot(result, "sizes").axes[0].get_xlabel()
    'nodes'
    """
    if isinstance(subject, Result):
        kinds = plots.of_run(subject)
        figure = kinds[one_of("plot", kind or next(iter(kinds)), kinds)](subject)
    elif isinstance(subject, Schedule):
        one_of("plot", kind or "gantt", ["gantt"])
        figure = gantt(subject)
    elif isinstance(subject, pd.DataFrame) and {"utilisation", "replication"} <= set(subject):
        measures = subject.select_dtypes(float).columns.drop("utilisation")
        measure = one_of("measure", kind or "mean_weighted_tardiness", measures)
        figure = plots.against_utilisation(subject, measure)
    else:
        raise InputError("plot takes the result of evolve, a schedule, or a table from simulate.")
    return figure
