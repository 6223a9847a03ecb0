import csv
import gzip
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.fixtures import paper
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.campaign.detect import is_campaign
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.outcomes import sheet
from reverpi_tui.loaders.reading.numbers import Numbers
from support.campaigns import as_json, read

CELLS = list(csv.reader(io.StringIO(paper.TABLE.read_text())))
HEADER = "task,full_endpoint,projected_endpoint"


def saved(delimiter=",", cell=str, rows=CELLS, **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **dialect).writerows([map(cell, cells) for cells in rows])
    return text.getvalue()


def grouped(mark, decimals=""):
    return lambda cell: f"{int(cell):,}".replace(",", mark) + decimals if cell.isdigit() else cell


def json_lines():
    def value(cell):
        return float(cell) if cell.isdigit() else cell or None

    return "\n\n".join(json.dumps(dict(zip(CELLS[0], map(value, cells), strict=True))) for cells in CELLS[1:])


SAVED = {
    "bom": saved().encode("utf-8-sig"),
    "utf-16 tabs": saved("\t").encode("utf-16"),
    "utf-16 without a mark": saved().encode("utf-16-be"),
    "old mac lines": saved(lineterminator="\r").encode(),
    "all quoted": saved(quoting=csv.QUOTE_ALL).encode(),
    "padded": saved(cell=lambda cell: f" {cell} ").encode(),
    "commas in numbers": saved(cell=grouped(",")).encode(),
    "semicolons and points": saved(";", grouped(".")).encode(),
    "semicolons and decimals": saved(";", grouped(".", ",00")).encode(),
    "narrow spaces": saved(";", grouped("\u202f")).encode(),
    "apostrophes": saved(";", grouped("'")).encode(),
    "other case": saved(
        rows=[
            [name.replace("_", " ").title() for name in CELLS[0]],
            *([*c[:2], *map(str.upper, c[2:])] for c in CELLS[1:]),
        ]
    ).encode(),
    "title and empty rows": (
        'sep=;\r\n"Runs, by task";;\r\n\r\n' + saved(";").replace("\r\n", "\r\n;;;\r\n")
    ).encode(),
    "empty first column": saved(rows=[["", *cells] for cells in CELLS]).encode(),
    "reordered": saved(rows=[cells[::-1] for cells in CELLS]).encode(),
    "header repeated": saved(rows=[*CELLS[:9], CELLS[0], *CELLS[9:]]).encode(),
    "total below": saved(rows=[*CELLS, ["Total", "", "", "1983000"]]).encode(),
    "json lines": json_lines().encode(),
    "json lines in utf-16": json_lines().encode("utf-16"),
    "gzip": gzip.compress(saved().encode()),
}


def table(tmp_path, content):
    path = tmp_path / "table"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("way", SAVED)
def test_a_table_saved_another_way_reads_the_same(tmp_path, way):
    path = table(tmp_path, SAVED[way])
    assert is_campaign(open_source(path))
    assert read(path).rows == read(paper.TABLE).rows


def test_three_columns_give_the_bounds_and_name_what_the_rest_lacks(tmp_path, cli):
    found = as_json(
        cli, table(tmp_path, f"{HEADER}\na,correct,correct\nb,cap,\nb,Pass,FAIL\n"), "--rule", paper.RULE
    )
    assert found["bounds"] == {"lower": -1, "upper": 0}
    assert [run["run"] for run in found["runs"]] == ["b #1", "a", "b #2"]
    assert found["runs"][0]["projected"]["endpoint"] is None
    lacking = found["not_defined"]
    assert lacking["joint.sum_ratio"].endswith("(full_tokens, projected_tokens)")
    assert lacking["joint.full_requests"].endswith("(full_requests, projected_requests)")
    assert lacking["first_arm"].endswith("(first)")
    assert lacking["selector.all"] == "the table lacks the feature history_bytes"


def test_arms_and_features_of_ones_own(tmp_path, cli):
    text = "Instance ID,Baseline endpoint,Summary endpoint,files,remark\na,1,0,3,slow\nb,0,1,9,\n"
    found = as_json(cli, table(tmp_path, text), "--rule", "files>5")
    assert found["names"] == {"full": "baseline", "projected": "summary"}
    assert found["selector"]["all"]["selector_failures"] == 0


def test_a_stray_byte_costs_a_warning_and_no_other_name(tmp_path):
    campaign = read(
        table(tmp_path, f"{HEADER}\nnaïve,cap,cap\n".encode() + "café,cap,cap\n".encode("cp1252"))
    )
    assert [row.task for row in campaign.rows] == ["naïve", "café"]
    assert [warning.line for warning in campaign.warnings] == [3]


def test_categories_that_contradict_their_total_are_left_out(tmp_path):
    text = f"{HEADER},full_tokens,full_uncached,full_cached,full_output\na,cap,cap,10,8,4,2\nb,cap,cap,,8,4,2"
    campaign = read(table(tmp_path, text))
    assert [(row.full.tokens, bool(row.full.usage)) for row in campaign.rows] == [(10, False), (14, True)]
    assert "add up to 14" in campaign.warnings[0].detail


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "a header but no rows"),
        ("just some prose", "not a table"),
        ("\0\1\2\3\0\0 binary", "not an outcome table"),
        ("Title\ntask,full_endpoint\na,cap", "row 2: the header lacks the column projected_endpoint"),
        (f"{HEADER},Task\na,cap,cap,b", "row 1: two columns are named task"),
        (f"{HEADER}\n\na,cap,maybe", "row 3: projected_endpoint 'maybe' is none of correct, incorrect"),
        (f"{HEADER}\na,cap,0.5", "row 2: projected_endpoint '0.5' is none of"),
        (f"{HEADER}\n,cap,cap", "row 2: the task is empty"),
        (f"{HEADER}\na,cap", "row 2: ends before the column projected_endpoint"),
        (f'{HEADER},source\na,cap,"cap\nb,cap,cap,x\n', "row 2: a quote is never closed"),
        (f'{HEADER},source\na,cap,cap,"x\nb,cap,cap,x\n', "row 2: a quote is never closed"),
        (f"{HEADER},full_tokens\na,cap,cap,1,234", "row 2: has 5 cells, but the header has 4"),
        (f"{HEADER},full_tokens\na,cap,cap,-4", "row 2: full_tokens '-4' is not a whole number"),
        (f"{HEADER},full_tokens\na,cap,cap,1e400", "row 2: full_tokens '1e400' is not a whole number"),
        (f"{HEADER},full_tokens\na,cap,cap,12.000", "row 2: full_tokens '12.000' could mean 12 or 12000"),
        (f"{HEADER},first\na,cap,cap,both", "row 2: first 'both' is none of full, projected"),
        (
            '{"task":"a","full_endpoint":"cap","projected_endpoint":"cap"}\n{"task":',
            "row 2: the JSON is cut off",
        ),
    ],
)
def test_a_bad_table_names_the_row_and_the_cause(tmp_path, cli, text, message):
    path = table(tmp_path, text)
    error = cli("campaign", path, code=2).stderr
    assert str(path) in error
    assert message in error


@pytest.mark.parametrize("text", ['"12,000"', "12000.0", "1.2E+04", "12 000"])
def test_a_lone_number(tmp_path, text):
    assert read(table(tmp_path, f"{HEADER},full_tokens\na,cap,cap,{text}")).rows[0].full.tokens == 12_000


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_TABLE_ROWS", 26)
    with pytest.raises(InputError, match="more than 26 rows"):
        read(paper.TABLE)
    monkeypatch.setattr(sheet, "MAX_TABLE_BYTES", 1_000)
    with pytest.raises(InputError, match="the limit for a table"):
        read(paper.TABLE)


@given(st.lists(st.integers(0, 10**12)), st.sampled_from([",", ".", " ", "'", "\xa0"]))
def test_grouped_numbers_read_right_beside_one_that_shows_the_convention(numbers, mark):
    cells = [grouped(mark)(str(number)) for number in [93_641, *numbers]]
    reader = Numbers((cell, True) for cell in cells)
    assert [reader.read(cell, whole=True) for cell in cells] == [93_641, *numbers]


@given(st.lists(st.sampled_from([*',;\t"\n\r.-e%', "1", "000", "cap", "a", "²", "\0"]), max_size=30))
def test_any_rows_are_read_or_refused(tmp_path, pieces):
    try:
        campaign = read(table(tmp_path, f"{HEADER},full_tokens,own\na,cap,cap,{''.join(pieces)}"))
    except InputError as error:
        assert "row " in error.cause or "not an outcome table" in error.cause
    else:
        assert all(row.full.tokens is None or row.full.tokens >= 0 for row in campaign.rows)


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--rule", "history_bytes=3", "not a rule"),
        ("--rule", "histroy_bytes>3", "has no feature 'histroy_bytes'"),
        ("--rule", "absent/RULE.json", "no such file"),
        ("--fitting", "click-parameters,clack", "has no run of the fitting task clack"),
        ("--prices", "1,2", "three prices"),
        ("--results-a", paper.TABLE, "need two sides"),
    ],
)
def test_a_mistyped_option_is_refused(cli, option, value, message):
    assert message in cli("campaign", paper.TABLE, option, value, code=2).stderr


def test_rule_files(tmp_path, cli):
    file = tmp_path / "RULE.json"
    file.write_text(
        json.dumps({"schema": "reverpi.s4.rule.v1", "rule": {"kind": "constant", "project": True}})
    )
    assert as_json(cli, paper.TABLE, "--rule", file)["selector"]["all"]["selector_failures"] == 5
    file.write_text(json.dumps({"schema": "reverpi.s4.rule.v2"}))
    assert (
        "this version reads reverpi.s4.rule.v1" in cli("campaign", paper.TABLE, "--rule", file, code=2).stderr
    )
