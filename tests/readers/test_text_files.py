"""The text and JSON formats of the literature."""

import json

import pytest

import jaxshop
from jaxshop import InputError, Instance

SQUARE = Instance.from_jobs([[(0, 3), (1, 2)], [(1, 4), (0, 1)], [(0, 5), (1, 6)]])
RAGGED = Instance.from_jobs([[(0, 1.5), (1, 2), (0, 0)], [(1, 4)]])
FLEXIBLE = Instance.from_jobs([[(0, 4), [(0, 6), (1, 7)]], [[(1, 2), (0, 3)]]])
ROWS = "0 3 1 2\n1 4 0 1\n0 5 1 6\n"
TAILLARD = (
    "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\r\n"
    " 3 2 11 22 15 12\r\nTimes\r\n3 2\r\n4 1\r\n5 6\r\nMachines\r\n1 2\r\n2 1\r\n1 2\r\n"
)
OR_LIBRARY = (
    "Some prose, with 82 instances.\n\n"
    + "".join(
        f" +++++\n\n instance {name}\n\n +++++\n A 3x2 instance (Table 1)\n 3 2\n{ROWS}"
        for name in ("aa1", "bb2")
    )
    + " +++++ EOF +++++\n"
)
RECORDS = [
    {
        "job": int(job),
        "operation": op % 2,
        "machine": int(SQUARE.machines[op]),
        "duration": int(SQUARE.durations[op]),
    }
    for op, job in enumerate(SQUARE.job_of)
]
MATRICES = {
    "name": "m",
    "duration_matrix": [[1.5, 2, 0], [4]],
    "machines_matrix": [[0, 1, 0], [[1]]],
    "metadata": {"optimum": 6},
}


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=""):
        path = tmp_path / "shop.dat"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return jaxshop.load_instances(f"{path}{suffix}")

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"3 2\n{ROWS}", [SQUARE]),
        (f"# a comment\n\n3\t2 # sizes\n\n{ROWS}".rstrip(), [SQUARE]),
        (f"A title\n3 2\n{ROWS}".encode("utf-16"), [SQUARE]),
        ("3 2\n1 3 2 2\n2 4 1 1\n1 5 2 6\n", [SQUARE]),
        ("2 2\n0 1.5 1 2 0 0\n1 4\n", [RAGGED]),
        ("2 2\n0 1.5 1 2 0 0 -1 -1\n1 4 -1 -1\n", [RAGGED]),
        ("3 2\n3 2\n4 1\n5 6\n1 2\n2 1\n1 2\n", [SQUARE]),
        ("2 2\n2 1 0 4 2 0 6 1 7\n1 2 1 2 0 3\n", [FLEXIBLE]),
        ("2\t2\t1,67\n2 1 1 4 2 1 6 2 7\n1 2 2 2 1 3\n\n", [FLEXIBLE]),
        ("2 5 9\n2 1 0 4 2 0 6 1 7\n1 2 1 2 0 3\n", [FLEXIBLE]),
        ("2 2\n2\n1 1 4\n2 1 6 2 7\n1\n2 2 2 1 3\n", [FLEXIBLE]),
        (TAILLARD * 2, [SQUARE] * 2),
        (OR_LIBRARY, [SQUARE] * 2),
        (json.dumps({"instance": "j", "jobs": 3, "machines": 2, "data": RECORDS}), [SQUARE]),
        (json.dumps(MATRICES), [RAGGED]),
        (json.dumps({"a": MATRICES, "b": MATRICES | {"name": "n"}}), [RAGGED] * 2),
    ],
)
def test_formats_are_told_from_the_content(read, text, expected):
    assert [shop.fingerprint for shop in read(text)] == [shop.fingerprint for shop in expected]


def test_names_and_bounds(read):
    assert [shop.name for shop in read(OR_LIBRARY)] == ["aa1", "bb2"]
    assert read(OR_LIBRARY, ":BB2")[0].name == read(OR_LIBRARY, ":2")[0].name == "bb2"
    with pytest.raises(InputError, match="Did you mean bb2"):
        read(OR_LIBRARY, ":bb3")
    (shop,) = read(TAILLARD)
    assert (shop.best_known, shop.lower_bound, shop.machine_names) == (15, 12, ["1", "2"])
    assert read(json.dumps(MATRICES))[0].best_known == 6


def test_job_shop_lib_release_and_due_dates(read):
    dates = {"release_dates_matrix": [[2, 0, 0], [0]], "due_dates_matrix": [[None, 5, 9], [7]]}
    (shop,) = read(json.dumps(MATRICES | dates))
    assert ((shop.releases / shop.ticks_per_unit).tolist(), shop.due_dates.tolist()) == (
        [2, 0],
        [9, 7],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        (b"\x89PNG\0\0\1\2\3", "not a text file"),
        ("3 2\n0 3 1 2\n", "line 2: .* truncated"),
        ("3 2\n0 3 1 2\n1 4 0 1\n0 5 1", "line 4: .* truncated"),
        ("3 2\n0 3 1 2\n1 4 0 1\n0 5", "line 4: .* truncated"),
        ("2 2\n0 3 -1 -1\n1 4 0 1\n", "line 3: .* truncated"),
        (f"2 2\n{ROWS}", "line 4: .* one more"),
        ("2 2\n0 3\n1 -4\n", "line 3: the duration -4 is negative"),
        ("2 2\n0 3\n1 x\n", "line 3: the duration x is not a number"),
        ("2 2\n0 3\n2 4\n", "line 3: the machine 2 is not one of the 2 machines"),
        ("1 1\n0 1e99\n", "cannot be kept exact"),
        ("1000000000 20\n0 1\n", "line 1: 1,000,000,000 jobs are too many"),
        ("2 2 1.5\n2 2 1 3 2 4 1 1 5\n1 1 2\n", "line 3: a flexible job is .* truncated"),
        (TAILLARD[:-5], "truncated"),
        (OR_LIBRARY.replace("1 4 0 1", "1 4 0", 1), "line 11: .*missing"),
        (json.dumps(MATRICES, indent=1)[:-30], r"line \d+, column \d+: .*truncated"),
        (
            json.dumps(MATRICES | {"machines_matrix": [[0, 1, 0], [[]]]}),
            "job 1, operation 0: each machine needs",
        ),
        (json.dumps(MATRICES | {"machines_matrix": [[0]]}), "machines_matrix must be"),
        (json.dumps({"jobs": 4, "data": RECORDS}), "'jobs' is 4"),
        (
            json.dumps([*RECORDS, {"job": 3, "operation": 0, "machine": 0}]),
            "record 7: the duration is missing",
        ),
        ('{"a": 1}', "no instance"),
        ("[" * 100_000, "nested too deeply|damaged"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_bad_files_get_file_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"shop.dat.*({message})"):
        read(text)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(InputError, match="too large"):
        jaxshop.load_instances(tmp_path / "huge.txt")


def test_folders_and_globs(tmp_path):
    for name in ("b.txt", "a.txt", "README.txt", ".hidden", "chart.png"):
        (tmp_path / name).write_text(f"3 2\n{ROWS}" if len(name) == 5 else "not an instance")
    assert [shop.name for shop in jaxshop.load_instances(tmp_path)] == ["a", "b"]
    assert [shop.name for shop in jaxshop.load_instances(f"{tmp_path}/b*")] == ["b"]
