import json
import re
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.campaign.detect import is_campaign
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.store.campaign import load_campaign

HEADER = ["Experiment", "Instance ID", "Seed", "Resolved", "Turn count", "Total cost (USD)"]
ROWS = [
    ["café", "a-1", 1, True, 1200, 1.25],
    ["café", "a-2", 1, False, 7, 0.125],
    ["short", "a-1", 1, None, 3, None],
    ["short", "a-2", 1, True, 250, 12.0],
]
EXPECTED = [
    ("a-1", "café", True, 1200, 1.25),
    ("a-2", "café", False, 7, 0.125),
    ("a-1", "short", None, 3, None),
    ("a-2", "short", True, 250, 12),
]


def read(path, **columns):
    campaign = load_campaign(open_source(path), columns=columns)
    return [
        (one.task, one.condition, one.arm.success, one.arm.requests, one.arm.cost) for one in campaign.trials
    ]


def table(tmp_path, *lines, name="t.csv"):
    (tmp_path / name).write_text("\n".join(lines))
    return tmp_path / name


def laid_out(case, title, gaps):
    rows = [*([["Results of May"], []] * title), list(map(case, HEADER))]
    for row in ROWS:
        rows += [row, *[[None] * 6] * gaps]
    return rows


CASES = st.sampled_from([str, str.upper, str.lower])


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (",", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    CASES,
    *[st.booleans()] * 3,
)
def test_a_long_table_reads_the_same_however_it_is_saved(
    tmp_path_factory, encoding, marks, end, case, title, gaps, dollars
):
    separator, decimal = marks

    def cell(value):
        if isinstance(value, float):
            return f'"{"$" * dollars}{str(value).replace(".", decimal)}"'
        return "" if value is None else case(str(value)) if isinstance(value, bool) else str(value)

    path = tmp_path_factory.mktemp("saved") / "t.csv"
    path.write_bytes(
        end.join(separator.join(map(cell, row)) for row in laid_out(case, title, gaps)).encode(encoding)
    )
    assert is_campaign(open_source(path))
    assert read(path) == EXPECTED


def workbook(path, rows):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Runs")
    for row in rows:
        sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("title", [False, True])
def test_a_workbook_and_json_read_like_the_csv(tmp_path, title):
    workbook(tmp_path / "t.xlsx", laid_out(str.upper, title, title))
    records = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
    text = json.dumps({"runs": records}) if title else "\n".join(map(json.dumps, records))
    for path in (tmp_path / "t.xlsx", table(tmp_path, text, name="t.json")):
        assert is_campaign(open_source(path))
        assert read(path) == EXPECTED


def test_a_workbook_with_a_far_cell_is_refused_before_it_is_filled(tmp_path):
    book = workbook(tmp_path / "t.xlsx", [HEADER, *ROWS])
    book["Runs"]["XFD1000000"] = 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="spans more than"):
        read(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    "header",
    [
        "task,raw,cut,raw_cost,cut_cost",
        "task,raw_resolved,cut_resolved,raw_cost,cut_cost",
        "id,success_raw,success_cut,cost_raw,cost_cut",
    ],
)
def test_a_wide_table_has_a_condition_for_each_outcome_column(tmp_path, header):
    assert read(table(tmp_path, header, "a,1,0,0.5,2")) == [
        ("a", "raw", True, None, 0.5),
        ("a", "cut", False, None, 2),
    ]


def test_an_ambiguous_table_shows_the_flag_and_the_flag_settles_it(tmp_path):
    path = table(tmp_path, "task,model,strategy,success,correct", "a,m,s,1,0", "a,m,t,1,1", "a,n,s,0,0")
    with pytest.raises(InputError, match=r"--column outcome=correct.*correct or success"):
        read(path)
    with pytest.raises(InputError, match=r"--column condition=strategy\+model"):
        read(path, outcome="correct")
    assert [row[1:3] for row in read(path, outcome="Correct", condition="model+strategy")] == [
        ("m / s", False),
        ("m / t", True),
        ("n / s", False),
    ]


def test_unusual_names_are_given_by_role(tmp_path):
    path = table(tmp_path, "Aufgabe;gut;Lauf", "x;1;A")
    with pytest.raises(InputError, match=r"--column task=NAME.*aufgabe, gut and lauf"):
        read(path)
    assert read(path, task="Aufgabe", outcome="gut", condition="Lauf") == [("x", "A", True, None, None)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,0.5,3", "row 2: reward '0.5' is no outcome"),
        ("a,1,many", "row 2: steps 'many'"),
        (",1,3", "row 2: the task is empty"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row(tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        read(table(tmp_path, "task,reward,steps", row))


def test_a_column_can_say_which_runs_were_capped(tmp_path):
    campaign = load_campaign(
        open_source(table(tmp_path, "task,resolved,exit_status", "a,1,LimitsExceeded", "b,0,Submitted"))
    )
    assert (campaign.caps_known, [one.arm.at_limit for one in campaign.trials]) == (True, [True, False])


@pytest.mark.parametrize(
    ("column", "cells", "given", "capped"),
    [
        ("exit_status", "0 1 137", {}, None),
        ("status", "0 1 1", {}, None),
        ("timeout", "600 600 1", {}, None),
        ("exit_status", "0 1 timeout", {}, [False, False, True]),
        ("timed_out", "0 1 yes", {}, [False, True, True]),
        ("exit_status", "0 1 1", {"capped": "exit_status"}, [False, True, True]),
    ],
)
def test_an_exit_code_is_no_cap(tmp_path, column, cells, given, capped):
    rows = [f"t{at},0,{cell}" for at, cell in enumerate(cells.split())]
    campaign = load_campaign(open_source(table(tmp_path, f"task,resolved,{column}", *rows)), columns=given)
    assert campaign.caps_known == bool(capped)
    assert [one.arm.at_limit for one in campaign.trials] == (capped or [False] * 3)


@pytest.mark.parametrize("task", ["task", "problem"])
@pytest.mark.parametrize(
    ("rows", "tasks"),
    [
        ("a,x,1;b,x,0;Total,x,1;a,y,0;b,y,0;Total,y,0", "a b a b"),
        ("a,x,1;a,y,0;b,x,0;b,y,1;Sum,x,1;Sum,y,1;Overall,,2", "a a b b"),
        ("a,x,1;Total,,1;a,y,1;Total,,1", "a a"),
        ("a,x,1;Total x,,1;a,y,0;y total,y,0", "a a"),
        ("a,x,1;,x Total,1;a,y,0;,y Total,0;,Grand Total,1", "a a"),
        ("a,x,1;b,x,1;Mean,x,1;a,y,1;b,y,0;Mean,y,0.5", "a b a b"),
        ("a,x,1;sum,x,1;a,y,0;sum,y,1", "a sum a sum"),
        ("a,x,0;Total,x,1;a,y,1;b,y,1;Total,y,2", "a a b"),
        ("a,x,1;cart total,x,1", "a cart total"),
    ],
)
def test_each_condition_may_have_a_row_of_totals(tmp_path, task, rows, tasks):
    path = table(tmp_path, f"{task},condition,resolved", *rows.split(";"))
    assert " ".join(row[0] for row in read(path)) == tasks


def sheets(path, hidden=(), **cells):
    """A workbook with a sheet for each keyword, whose one run has that outcome."""
    book = workbook(path, [])
    for name, cell in cells.items():
        sheet = book.create_sheet(name)
        sheet.append(["task", "resolved"])
        sheet.append(["a", cell])
        sheet.sheet_state = "hidden" if name in hidden else "visible"
    book.save(path)
    return path


def outcome_and_warnings(path):
    campaign = load_campaign(open_source(path))
    return campaign.trials[0].arm.success, " ".join(warning.detail for warning in campaign.warnings)


def test_the_first_visible_table_is_read_and_the_others_are_named(tmp_path):
    solved, warnings = outcome_and_warnings(sheets(tmp_path / "t.xlsx", ["old"], old=0, new=1, more="=1"))
    assert solved
    assert "hidden sheet 'old' is left out" in warnings
    assert "sheet 'more' is left out" in warnings
    assert "formula" not in warnings
    with pytest.raises(InputError, match="hidden sheet 'old'"):
        read(sheets(tmp_path / "u.xlsx", ["old"], old=0))


@pytest.mark.parametrize(("saved", "solved"), [(b"<v/>", None), (b"<v>0</v>", None), (b"<v>1</v>", True)])
def test_a_formula_that_was_never_calculated_is_unknown(tmp_path, saved, solved):
    with (
        zipfile.ZipFile(sheets(tmp_path / "draft.xlsx", one="=2-1")) as draft,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w") as book,
    ):
        for name in draft.namelist():
            book.writestr(name, re.sub(rb"<v ?/>|<v></v>", saved, draft.read(name)))
    outcome, warnings = outcome_and_warnings(tmp_path / "t.xlsx")
    assert (outcome, "formulas in B2" in warnings) == (solved, solved is None)


def test_a_refusal_names_the_formulas_that_may_have_caused_it(tmp_path):
    workbook(tmp_path / "t.xlsx", [["task", "resolved"], ['="a"', 1]])
    with pytest.raises(InputError, match=r"the task is empty.*formulas in A2"):
        read(tmp_path / "t.xlsx")


def test_a_databases_null_is_an_unknown_outcome(tmp_path):
    path = table(tmp_path, "task,resolved", "a,1", "b,\\N", "c,N")
    assert [success for _, _, success, *_ in read(path)] == [True, None, False]
