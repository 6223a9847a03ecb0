import json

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
    with pytest.raises(InputError, match=r"--column outcome=success.*success or correct"):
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
