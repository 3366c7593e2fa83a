"""The sheets of a plan's workbook. Programs read the first, and people the others."""

from datetime import timedelta

import pandas as pd

from jaxshop.reports import lists
from jaxshop.reports.moves import moves
from jaxshop.reports.spreadsheets import Sheet
from jaxshop.shop.instance import Instance
from jaxshop.shop.schedule import Schedule

_MOST_LIST_SHEETS = 250
_HOUR = timedelta(hours=1)
_UNIT_NAMES: dict[float, str] = {1: "s", 60: "min", 3600: "h", 86400: "days"}
_PLAIN_NUMBER = r"((0|[1-9][0-9]{0,11})(\.[0-9]{1,2})?)?"


def plan_sheets(plan: Schedule) -> list[Sheet]:
    """The table of `to_frame`, the late jobs, the loads, the notes, what moved and work lists."""
    shop = plan.instance
    footer = "There are warnings: see the sheet of notes." if shop.warnings else ""

    def sheet(name: str, frame: pd.DataFrame) -> Sheet:
        return Sheet(name, frame, {"utilisation": "0%"}, footer)

    times = ("start", "end", "changeover", "wait", "waits_until") if shop.unit_seconds else ()
    sheets = [Sheet("schedule", plan.to_frame(), dict.fromkeys(times, f'General" {_unit(shop)}"'))]
    if shop.due_dates_given:
        sheets.append(sheet("late jobs", _with_units(lists.late_jobs(plan), shop)))
    sheets.append(sheet("load", _with_units(lists.loads(plan), shop, "work", "changeover")))
    sheets.append(Sheet("notes", _notes(plan), is_prose=True, is_urgent=bool(shop.warnings)))
    sheets += [sheet(title, _with_units(rows, shop)) for title, rows in moves(plan).items()]
    operations = _with_units(lists.operations(plan), shop)
    if "quantity" in operations and operations.quantity.str.fullmatch(_PLAIN_NUMBER).all():
        operations["quantity"] = pd.to_numeric(operations.quantity, errors="coerce")
    work = [operations.iloc[rows] for rows in lists.work_lists(plan)]
    if len(work) > _MOST_LIST_SHEETS:
        return [*sheets, sheet("work lists", pd.concat(work))]
    return sheets + [sheet(frame.machine.iloc[0], frame) for frame in work]


def _unit(shop: Instance) -> str:
    if (seconds := shop.unit_seconds) is None:
        return "time units"
    return _UNIT_NAMES.get(seconds, f"× {seconds:g} s")


def _with_units(frame: pd.DataFrame, shop: Instance, *sums: str) -> pd.DataFrame:
    """With a unit in each time's header. Where there are dates, `sums` and lags are in hours."""
    long = (*sums, *lists.LAGS)
    timed = [*lists.SPANS, *(() if shop.calendar else lists.MOMENTS)]
    units = dict.fromkeys(timed, _unit(shop))
    if shop.calendar:
        hours = {name: frame[name] * (shop.calendar.unit / _HOUR) for name in long if name in frame}
        frame = frame.assign(**{name: values.round(4) for name, values in hours.items()})
        units |= dict.fromkeys(long, "h")
    return frame.rename(columns={name: f"{name} ({unit})" for name, unit in units.items()})


def _notes(plan: Schedule) -> pd.DataFrame:
    shop = plan.instance
    clock = "Times are in the unit of the durations that were read."
    if shop.calendar:
        clock = (
            f'On the sheet "schedule", times are in {_unit(shop)}, and time 0 is '
            f"{lists.moment_text(0, shop)}."
        )
    about = f"The plan for {shop.name}{plan.rule and f', by the rule {plan.rule}'}."
    notes = lists.notes(plan)
    notes["plan"] = [about, f"All is done at {lists.all_done(plan)}.", clock, *notes["plan"]]
    rows = [(kind, note) for kind, some in notes.items() for note in some]
    return pd.DataFrame(rows, columns=["kind", "note"])
