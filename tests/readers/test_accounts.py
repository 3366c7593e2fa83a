"""Random books in each layout: no row and no hour is lost or invented."""

import json
import random
import re

import pandas as pd
import pytest

import jaxshop
from tests.readers import writers
from tests.readers.describing import limits

HEADERS = {
    "English": "Order,Op,Machine,Qty,Qty good,Setup (h),Hours per piece,Wait (h),Overlap,Earliest,"
    "Parent,Status",
    "German": "Auftrag,Vorgang,Maschine,Menge,Gutmenge,Rüstzeit (Std),Stückzeit (Std),"
    "Wartezeit (Std),Überlappung,Frühestens,Oberauftrag,Status",
}
WORDS = {
    "English": {"done": "Complete", "running": "Started", "open": "", "hold": "On hold"},
    "German": {"done": "fertig", "running": "in Arbeit", "open": "offen", "hold": "gesperrt"},
}


def accounts(shop):
    """The figures of the summary, once it is checked that they add up."""
    rows, work = (next(n for n in shop.notes if n.startswith(s)) for s in ("Rows used", "Work in"))
    for used, count, rest in re.findall(r"used: (\d+) of (\d+)(.*?)(?=Operations|$)", rows):
        assert int(used) + sum(map(int, re.findall(r"[:;] (\d+) ", rest))) == int(count), rows
    total, parts = re.fullmatch(r"Work in the file: ([\d.,]+).* = (.*)\.", work).groups()
    found = {
        what: float(amount.replace(",", ""))
        for amount, what in (part.split(" ", 1) for part in parts.split(" + "))
    }
    assert sum(found.values()) == pytest.approx(float(total.replace(",", "")), abs=1e-3)
    assert found["planned"] == pytest.approx(shop.durations.sum() / shop.ticks_per_unit, abs=1e-3)
    return found


@pytest.mark.parametrize("kind", ["FLOW", "FLEXIBLE"])
def test_each_layout_accounts_for_its_hours(read, kind):
    for seed, (name, write) in enumerate(getattr(writers, kind).items()):
        draw = random.Random(seed)
        machines = [[0, 1], [1], [2, 0]] if kind == "FLEXIBLE" else [[0], [1], [2]]
        jobs = [
            [[(machine, draw.randint(1, 40) / 4) for machine in step] for step in machines]
            for _ in range(draw.randint(4, 5))
        ]
        (shop,) = read(write(jobs))
        times = [[time for _, time in step] for job in jobs for step in job]
        assert shop.all_options.durations.sum() / shop.ticks_per_unit == sum(map(sum, times)), name
        if "Rows used" in str(shop.notes):  # a benchmark has no rows to leave out
            found = accounts(shop)
            assert found["planned"] == sum(map(min, times)), name
            others = 0 if "in_cells" in name else sum(map(sum, times)) - found["planned"]
            assert found.get("in other options", 0) == others, name


def random_book(draw, parallel):
    """Rows in the order of HEADERS, and what should become of each: worked out job by job."""
    rows, fates, stopped = [], [], set()
    for job in reversed(range(draw.randint(2, 5))):  # parts come before their assemblies
        parent = f"K{draw.randrange(1, job)}" if job > 1 and draw.random() < 0.6 else ""
        pieces, done, is_behind = draw.choice([4, 10]), draw.randint(0, 1), f"K{job}" in stopped
        for step in range(3):
            is_stopped = False
            for machine in draw.sample("ABC", draw.randint(1, 2) if parallel else 1):
                state = draw.choice(
                    ["open"] * 4 + ["hold"] * bool(job) + ["running"] * 2 * (step == done)
                )
                state = "done" if step < done else state
                made = draw.randint(0, 3) if step == done else 0
                setup, each = draw.randint(0, 4) / 2, draw.randint(1, 8) / 4
                wait, overlap = draw.choice([0, 0, 1.5, 24]), draw.choice([0, 0, 25])
                earliest = draw.choice([0, 0, 7.25]) if step > done else 0
                rows.append(
                    [f"K{job}", 10 * step + 10, machine, pieces, made, setup, each, wait, overlap]
                )
                rows[-1] += [earliest, parent, state]
                whole = setup + pieces * each
                left = (pieces - made) * each + setup * (state != "running" or not made)
                if state in ("done", "hold") or (is_behind and state == "open"):
                    why = {"hold": "on hold", "open": "behind work that is on hold"}
                    fates.append({why.get(state, state): whole})
                else:
                    fates.append({"planned": left, "already made": whole - left})
                is_stopped |= state == "hold"
            is_behind |= is_stopped
        stopped |= {parent} if is_behind else set()
    return rows, fates


def by_job(rows):
    jobs = {}
    for row in rows:
        jobs.setdefault(row[0], []).append(row)
    return jobs.values()


def nested(header, rows):
    own = [
        (job[0], [dict(zip(header[1:], r[1:], strict=True)) for r in job]) for job in by_job(rows)
    ]
    return json.dumps({"orders": [{header[0]: first[0], "steps": steps} for first, steps in own]})


def written_once(header, rows):
    def is_repeated(number, place):
        return number and place in (0, 10)

    rows = [
        ["" if is_repeated(number, place) else cell for place, cell in enumerate(row)]
        for job in by_job(rows)
        for number, row in enumerate(job)
    ]
    return writers.as_csv([header, *rows], "\t")


def step_columns(header, rows):
    places = [2, 4, 5, 6, 7, 8, 9, 11]
    head = [
        header[0],
        header[3],
        header[10],
        *(f"{header[p]} {n}" for n in (1, 2, 3) for p in places),
    ]
    head = [re.sub(r"( \(\w+\)) (\d)", r" \2\1", each) for each in head]
    wide = [[j[0][0], j[0][3], j[0][10], *(r[p] for r in j for p in places)] for j in by_job(rows)]
    return writers.as_csv([head, *wide])


LAYOUTS = {
    "shuffled": lambda header, rows: writers.as_csv(
        [row[::-1] for row in [header, *random.Random(0).sample(rows, len(rows))]]
    ),
    "workbook": lambda header, rows: writers.workbook(Book=[["Week 10"], header, *rows]),
    "frame": lambda header, rows: pd.DataFrame(rows, columns=header),
    "nested": nested,
    "written once": written_once,
    "step columns": step_columns,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_books_with_every_field_lose_and_invent_nothing(read, layout):
    for seed in range(12):
        language, parallel = list(HEADERS)[seed % 2], layout != "step columns" and seed % 3 > 0
        rows, fates = random_book(random.Random(f"{layout} {seed}"), parallel)
        written = [[*row[:-1], WORDS[language][row[-1]]] for row in rows]
        content = LAYOUTS[layout](HEADERS[language].split(","), written)
        load = jaxshop.load_instances if layout == "frame" else read
        (shop,) = load(content, same_step="parallel" if parallel else None)
        expected = pd.DataFrame(fates).sum()
        assert accounts(shop) == pytest.approx(expected[expected > 0].to_dict(), abs=1e-3), seed
        planned = [row for row, fate in zip(rows, fates, strict=True) if "planned" in fate]
        assert sum(limits(shop).get("waits", ())) == sum(row[7] for row in planned), seed
        assert shop.under_way.sum() == sum(row[-1] == "running" for row in planned), seed
        plan = jaxshop.schedule(shop, "SPT", engine="reference")
        assert len(plan.to_frame()) == len(planned) and not plan.violations(), seed
