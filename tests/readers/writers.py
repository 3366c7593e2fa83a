"""Writing a shop in each layout. A shop is a list of jobs, each of lists of (machine, duration).

Machines are numbers from 0, and every one of them is used.
"""

import csv
import io
import json
from itertools import zip_longest

import openpyxl


def workbook(merged=(), **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        book.worksheets[1].merge_cells(cells)
    book.save(buffer)
    return buffer.getvalue()


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def as_lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def machines_of(jobs):
    return sorted({machine for job in jobs for step in job for machine, _ in step})


def sizes(jobs):
    return [len(jobs), len(machines_of(jobs))]


def steps_of(jobs):
    """Each operation, with its job's name and its number."""
    return [(f"K{j}", 10 * s, step) for j, job in enumerate(jobs) for s, step in enumerate(job, 1)]


def part(job, index):
    """The machines (0) or the durations (1) of a job without choices."""
    return [step[0][index] for step in job]


def flat(pairs):
    return [value for pair in pairs for value in pair]


def option_rows(jobs):
    rows = [[job, op, f"M{m}", time] for job, op, step in steps_of(jobs) for m, time in step]
    return [["Order", "Op", "Machine", "Hours"], *rows]


def written_once(jobs):
    header, *rows = option_rows(jobs)
    names = [None, *(row[0] for row in rows)]
    rows = [
        [row[0] if row[0] != above else None, *row[1:]]
        for above, row in zip(names, rows, strict=False)
    ]
    return [header, *rows, ["Total", None, None, sum(row[3] for row in rows)]]


def merged(jobs):
    rows, ranges, first = option_rows(jobs), [], 2
    for job in jobs:
        count = sum(map(len, job))
        ranges += [f"A{first}:A{first + count - 1}"] if count > 1 else []
        first += count
    return workbook(ranges, orders=rows)


def per_piece(jobs):
    rows = [
        [job, op, machine, 4, f"{hours / 2 * 60:.6f}", f"{hours / 8:.6f}", "Open"]
        for job, op, machine, hours in option_rows(jobs)[1:]
    ]
    header = ["Order", "Op", "Machine", "Qty", "Setup (min)", "Hours per piece", "Status"]
    return as_csv([header, ["K0", 5, "Gone", 4, 1, 1, "Complete"], *rows])


def unit_column(jobs):
    header, *rows = option_rows(jobs)
    rows = [[*r[:3], 60 * r[3], "MIN"] if n % 3 == 2 else [*r, "H"] for n, r in enumerate(rows)]
    return as_csv([[*header[:3], "Duration", "Unit"], *rows])


def orders_and_routings(jobs):
    header, *rows = option_rows(jobs)
    orders = [[f"Order {j}", f"K{j}", 2] for j in range(len(jobs))]
    routings = [[*row[:3], row[3] / 2] for row in reversed(rows)]
    routings.sort(key=lambda row: row[2])
    return workbook(
        Orders=[["Order", "Part", "Qty"], *orders],
        Routings=[["Part", *header[1:3], "Hours per piece"], *routings],
    )


def choices_in_cells(jobs):
    rows = [
        [job, *("|".join(map(str, values)) for values in zip(*step, strict=True))]
        for job, _, step in steps_of(jobs)
    ]
    numbered = [[job, n, *rest] for n, (job, *rest) in enumerate(rows)]
    return as_csv([["job", "step", "machine", "time"], *numbered])


def option_columns(jobs):
    count = max(2, *(len(step) for *_, step in steps_of(jobs)))
    header = ["Job", "Op", *flat((f"Machine {n}", f"Time {n}") for n in range(1, count + 1))]
    return as_csv([header, *([job, op, *flat(step)] for job, op, step in steps_of(jobs))])


def option_matrix(jobs):
    machines = machines_of(jobs)
    rows = [[j, op, *(dict(step).get(m, "-") for m in machines)] for j, op, step in steps_of(jobs)]
    return as_csv([["Job", "Operation", *(f"M{m}" for m in machines)], *rows])


def fjs(jobs, first):
    lines = [
        [len(job), *flat([len(step), *flat((m + first, t) for m, t in step)] for step in job)]
        for job in jobs
    ]
    return as_lines([[*sizes(jobs), 1.5], *lines])


def nested_records(jobs):
    def step(options):
        return {"options": [{"machine": m, "duration": time} for m, time in options]}

    orders = [{"id": f"K{j}", "steps": list(map(step, job))} for j, job in enumerate(jobs)]
    return json.dumps({"orders": orders})


def job_shop_lib(jobs):
    machines, times = (
        [[[pair[index] for pair in step] for step in job] for job in jobs] for index in (0, 1)
    )
    return json.dumps({"machines_matrix": machines, "duration_matrix": times})


def records(jobs):
    header, *rows = option_rows(jobs)
    return [dict(zip(header, row, strict=True)) for row in rows]


def step_rows(jobs):
    count = max(2, *map(len, jobs))
    header = ["Job", *flat((f"Machine {n}", f"Time {n}") for n in range(1, count + 1))]
    return [header, *([f"K{j}", *flat(step[0] for step in job)] for j, job in enumerate(jobs))]


def route_lists(jobs, separator):
    rows = [
        [
            f"K{j}",
            separator.join(f"M{m}" for m in part(job, 0)),
            separator.join(map(str, part(job, 1))),
        ]
        for j, job in enumerate(jobs)
    ]
    return as_csv([["Job", "Machines", "Times"], *rows])


def route_pairs(jobs):
    routes = [", ".join(f"M{m} ({time})" for ((m, time),) in job) for job in jobs]
    return as_csv([["Job", "Route"], *([f"K{j}", route] for j, route in enumerate(routes))])


def two_sheets(jobs):
    header = ["Job", *(f"O{n}" for n in range(max(2, *map(len, jobs))))]
    machines, times = (
        [header, *([f"K{j}", *part(job, index)] for j, job in enumerate(jobs))] for index in (0, 1)
    )
    return workbook(Times=times, Machines=machines)


def standard(jobs):
    return as_lines([sizes(jobs), *([*flat(step[0] for step in job), -1, -1] for job in jobs)])


def taillard(jobs):
    routes = [[m + 1 for m in part(job, 0)] for job in jobs]
    times = [part(job, 1) for job in jobs]
    return as_lines([sizes(jobs), ["Times"], *times, ["Machines"], *routes])


def by_machine(jobs, route=False):
    machines = machines_of(jobs)
    rows = [["Job", *["Route"] * route, *(f"M{m}" for m in machines)]]
    for j, job in enumerate(jobs):
        times = dict(step[0] for step in job)
        names = ">".join(f"M{m}" for m in times)
        rows.append([f"K{j}", *[names] * route, *(times[m] for m in machines)])
    return rows


def flow_shop(jobs):
    times = zip(*(part(job, 1) for job in jobs), strict=True)
    return as_lines([[*sizes(jobs), 1, 0, 0], ["processing times :"], *times])


def turned(jobs):
    rows = list(map(list, zip_longest(*by_machine(jobs))))
    return as_csv([["Machine", *rows[0][1:]], *rows[1:]])


FLEXIBLE = {
    "rows.csv": lambda jobs: as_csv(option_rows(jobs)),
    "rows.xlsx": lambda jobs: workbook(orders=option_rows(jobs)),
    "written_once.csv": lambda jobs: as_csv(written_once(jobs)),
    "merged.xlsx": merged,
    "per_piece.csv": per_piece,
    "unit_column.csv": unit_column,
    "orders_and_routings.xlsx": orders_and_routings,
    "choices_in_cells.csv": choices_in_cells,
    "option_columns.csv": option_columns,
    "option_matrix.csv": option_matrix,
    "from_0.txt": lambda jobs: fjs(jobs, 0),
    "from_1.txt": lambda jobs: fjs(jobs, 1),
    "records.json": lambda jobs: json.dumps(records(jobs)),
    "jsplib.json": lambda jobs: json.dumps({"jobs": len(jobs), "data": records(jobs)}),
    "nested_records.json": nested_records,
    "job_shop_lib.json": job_shop_lib,
    "lists.json": json.dumps,
}
CLASSIC = FLEXIBLE | {
    "step_columns.csv": lambda jobs: as_csv(step_rows(jobs)),
    "route_commas.csv": lambda jobs: route_lists(jobs, ","),
    "route_arrows.csv": lambda jobs: route_lists(jobs, " -> "),
    "route_pairs.csv": route_pairs,
    "two_sheets.xlsx": two_sheets,
    "standard.txt": standard,
    "or_library.txt": lambda jobs: f"Prose\n instance a\n +++\n A shop\n{standard(jobs)}",
    "columns.json": lambda jobs: json.dumps(
        {key: [part(job, i) for job in jobs] for i, key in enumerate(("machines", "times"))}
    ),
}
SQUARE = CLASSIC | {
    "taillard.txt": taillard,
    "routes_by_machine.csv": lambda jobs: as_csv(by_machine(jobs, route=True)),
}
FLOW = SQUARE | {
    "by_machine.csv": lambda jobs: as_csv(by_machine(jobs)),
    "turned.csv": turned,
    "flow_shop.txt": flow_shop,
}
