"""A folder of instances may hold a table of their bounds."""

import json

import pandas as pd
import pytest

import jaxshop

SHOP = "2 2\n0 3 1 2\n1 4 0 1\n"  # no makespan is below 6
BOTH, BEST, OPTIMA = [(6, 7), (8, 9)], [(None, 7), (None, 9)], [(7, 7), (9, 9)]
RECORDS = [
    {"name": "aa01", "jobs": 2, "optimum": None, "bounds": {"lower": 6, "upper": 7}},
    {"name": "aa02", "jobs": 2, "optimum": None, "bounds": {"lower": 8, "upper": 9}},
]
TABLES = {
    "bounds.csv": ("name,jobs,machines,lower_bound,best_known\naa01,2,2,6,7\naa02,2,2,8,9\n", BOTH),
    "results.csv": ("Instance;LB;UB;Optimal\nAA1;6;7*;no\nx/AA2.txt;8;9;no\nzz;x;y;no\n", BOTH),
    "table.txt": ("Best values, 2026\n# name  LB  UB\n----\naa01   6   7\naa02   8   9\n", BOTH),
    "table.tsv": ("Problem\tLower bound\tBKS\naa01\t-\t7\naa02\t\t9\n", BEST),
    "bounds.txt": ("aa01 6 7\naa02 8 9\n", BOTH),
    "all-bounds.csv": ("name,n,m,LB,UB\naa01,2,2,6,7\naa02,2,2,8,9\n", BOTH),  # or a flow shop
    "bounds.tsv": (
        "instance\tjobs\tmachines\ttime\tlb\tub\naa01\t2\t2\t1\t6\t7\naa02\t2\t2\t1\t8\t9\n",
        BOTH,
    ),
    "bks.csv": ("Instance,Jobs,Machines,BKS,Time\naa01,2,2,7,1.2\naa02,2,2,9,3\n", BEST),
    "sizes.csv": ("Instance,Jobs,Operations,LB,UB,optimal\naa01,2,4,6,7,0\naa02,2,4,8,9,1\n", BOTH),
    "unproven.csv": ("instance,optimum\naa01,(7)\naa02,(9)\n", BEST),
    "optima.txt": ("# from the paper\naa01: 7\naa02: 9\n", OPTIMA),
    "best_known.csv": ("instance,makespan\naa01,7\naa02,9\n", BEST),
    "instances.json": (json.dumps(RECORDS), BOTH),
    "optima.json": ('{"aa01": 7, "aa02": 9}', OPTIMA),
    "bks.json": ('{"set": {"aa01": {"lb": 6, "ub": 7}, "aa02": [8, 9]}}', BOTH),
}


@pytest.fixture
def folder(tmp_path):
    for name in ("aa01.txt", "aa02.txt"):
        (tmp_path / name).write_text(SHOP)
    return tmp_path


def bounds(*specs):
    return [(each.lower_bound, each.best_known) for each in jaxshop.load_instances(*specs)]


@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_the_instances_their_bounds(folder, name, caplog):
    text, expected = TABLES[name]
    (folder / name).write_text(text)
    assert bounds(folder) == expected and not caplog.text
    assert f"are from {folder / name}" in jaxshop.load_instances(folder)[0].notes[-1]


def test_a_workbook_does_too(folder):
    table = pd.DataFrame({"instance": ["aa01", "aa02"], "LB": [6, 8], "UB": [7, 9]})
    table.to_excel(folder / "known.xlsx", index=False)
    assert bounds(folder) == BOTH


def test_a_glob_and_what_a_shell_makes_of_it_are_read_alike(folder, cli):
    (folder / "bounds.txt").write_text(TABLES["bounds.txt"][0])
    assert bounds(f"{folder}/*") == bounds(*sorted(folder.iterdir())) == BOTH
    assert len(jaxshop.load_instances(f"resample:{folder}")) > 0
    table = jaxshop.evaluate("SPT", folder, reference="best-known", engine="reference")
    assert table.reference.tolist() == [7, 9]
    assert bounds(folder / "aa01.txt") == [(None, None)]  # as stored runs know it


def test_sets_with_the_same_names_are_told_apart_by_their_folders(tmp_path):
    for name in ("easy", "hard", "other"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "aa01.txt").write_text(SHOP)
    (tmp_path / "values.csv").write_text("set,instance,lb,ub\nhard,aa01,8,9\neasy,aa01,6,7\n")
    assert bounds(f"{tmp_path}/[eh]*/*", tmp_path / "values.csv") == BOTH
    with pytest.raises(jaxshop.InputError, match=r"line 2 and .*line 3 give aa01 different bounds"):
        bounds(tmp_path / "other", tmp_path / "values.csv")


def test_the_tighter_of_two_bounds_counts_and_a_missing_row_is_named(folder, caplog):
    (folder / "a.csv").write_text("instance,lb,ub\naa01,7,12\n")
    (folder / "b.csv").write_text("instance,lb,ub\naa01,6,9\n")
    assert bounds(folder) == [(7, 9), (None, None)]
    assert "a.csv is taken as a table of bounds. It has none for aa02." in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("aa03.txt", SHOP[:-3], "aa03.txt"),
        ("optimum.txt", SHOP[:-3], "optimum.txt"),
        ("aa03.txt", f"# name optimum\n{SHOP[:-3]}", "aa03.txt"),
        ("aa03.json", '[{"name": "aa01", "optimum": 7, "duration_matrix": [[1]]}]', "aa03.json"),
        ("aa03.csv", "instance,job,machine,duration,lb\naa01,1,1,x,6\n", "aa03.csv, line 2"),
        ("aa03.csv", "instance,job,machine,minutes,lb\naa01,1,1,x,6\n", "aa03.csv, line 2"),
        ("other.csv", "instance,lb,ub\nzz,6,7\n", "no column holds the job"),
        ("bounds.txt", "aa01 7\naa02 9\n", "needs a header such as instance,lower_bound"),
        ("b.csv", "instance,lb,ub\naa01,6,7\naa02,6,n9\n", "line 3: the bound 'n9' of aa02 is no"),
        ("b.txt", "instance lb ub\naa01 6 7\naa02 9\n", "line 3: the bound 'aa02 9' of aa02"),
        (
            "b.csv",
            "instance,lb,ub\naa01,8,7\n",
            "line 2: aa01 cannot have a makespan of 7, since 8",
        ),
        ("b.csv", "instance,lb\naa01,600\n", "600 is no lower bound for aa01, which takes 10"),
        ("b.csv", "instance,best\naa01,5\n", "cannot have a makespan of 5, since 6"),
    ],
)
def test_no_broken_file_is_passed_over(folder, name, text, message):
    (folder / name).write_text(text)
    with pytest.raises(jaxshop.InputError, match=message):
        jaxshop.load_instances(folder)


def test_a_table_alone_is_no_instance(tmp_path):
    (tmp_path / "bounds.txt").write_text(TABLES["bounds.txt"][0])
    with pytest.raises(jaxshop.InputError, match="is a table of bounds, and no instances"):
        jaxshop.load_instances(tmp_path)


def test_a_table_that_is_also_a_flow_shop_is_one_unless_it_names_a_file(folder, caplog):
    (folder / "b.csv").write_text("id,lb,ub\nK1,6,7\nK2,8,9\n")
    assert bounds(folder) == [(None, None)] * 3
    assert "b.csv is read as a shop. A table of bounds must name" in caplog.text
    (folder / "b.csv").write_text("id,lb,ub\naa01,6,7\naa02,8,9\n")
    assert bounds(folder) == BOTH and len(jaxshop.load_instances(folder, conventions=2)) == 3


@pytest.mark.parametrize("name", ["upper_hall", "northbound", "best_case", "week2_opt", "bounds"])
@pytest.mark.parametrize(
    "text", ["job,machine,duration\naa01,Saw,4\naa01,Mill,7\n", "job,Saw,Mill\naa01,4,7\n"]
)
def test_no_name_makes_a_book_a_table_of_bounds(folder, name, text):
    (folder / f"{name}.csv").write_text(text)
    assert [each.operation_count for each in jaxshop.load_instances(folder)] == [4, 4, 2]
