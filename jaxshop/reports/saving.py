"""Saving a schedule in the form that a file's name asks for."""

import os
from pathlib import Path

from jaxshop.files import output_kind, write_atomically
from jaxshop.reports.spreadsheets import TABLE_KINDS, save_table, save_workbook
from jaxshop.reports.workbook import plan_sheets
from jaxshop.shop.schedule import Schedule


def schedule_kind(path: str | os.PathLike[str]) -> str:
    """The extension of a file that a schedule can be saved to, or an InputError."""
    return output_kind(path, (*TABLE_KINDS, "html"), "a schedule")


def save_schedule(plan: Schedule, path: str | os.PathLike[str]) -> None:
    """Save a schedule as a table, a workbook or a page.

    Args:
        plan: The schedule.
        path: A .csv or .json file gets a row for each operation. An .xlsx workbook also gets the
            notes, the late jobs, the loads, and a work list for each unit. An .html page has those
            and a Gantt chart, and works offline.

    >>> import jaxshop
    >>> path = getfixture("tmp_path") / "plan.csv"
    >>> save_schedule(jaxshop.schedule("ft06", "SPT", engine="reference"), path)
    >>> path.read_text().splitlines()[:2]
    ['job,operation,machine,start,end', '0,0,2,0,1']
    """
    kind = schedule_kind(path)
    if kind == "html":
        from jaxshop.reports.page import page_html

        write_atomically(Path(path), page_html(plan))
    elif kind == "xlsx":
        save_workbook(plan_sheets(plan), Path(path))
    else:
        save_table(plan.to_frame(), Path(path))
