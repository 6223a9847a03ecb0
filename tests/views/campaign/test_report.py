import csv
import io
import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.fixtures import paper
from reverpi_tui.views.campaign.as_csv import run_table_csv
from support.campaigns import analysis_of, as_json, read, row

HOSTILE = "<script>[/bold]\\input{x}|\x1b[2J"


@pytest.mark.parametrize("suffix", [".html", ".md", ".tex", ".json"])
def test_the_report(tmp_path, cli, suffix):
    report = tmp_path / f"report{suffix}"
    cli("export", paper.TABLE, "-o", report, "--rule", paper.RULE, "--prices", "2,0.5,8")
    text = report.read_text()
    for expected in (
        "12/15",
        "33.3",
        "identification interval",
        "1,541,879",
        "0.565",
        "0.0186",
        "Guangzhe Zhang",
    ):
        assert expected in text
    assert "already exists" in cli("campaign", paper.TABLE, "-o", report, code=2).stderr
    cli("campaign", paper.TABLE, "-o", report, "--force")
    assert "1,541,879" not in report.read_text()


def test_the_json_report_holds_the_commands_fields(study, tmp_path, cli):
    cli("campaign", study, "-o", tmp_path / "report.json")
    report, printed = json.loads((tmp_path / "report.json").read_text()), as_json(cli, study, "--findings")
    assert {key: report[key] for key in printed if key != "input"} == {
        key: printed[key] for key in printed if key != "input"
    }
    assert "scripted model" in report["subtitle"]


def test_nothing_is_written_into_a_run_of_the_campaign(study, cli):
    run = next(study.rglob("tape.json")).parent
    assert "the evidence" in cli("campaign", study, "-o", run / "runs.csv", code=2).stderr


def test_names_stay_text(tmp_path, cli):
    table = tmp_path / "table.jsonl"
    ends = {
        "full_endpoint": "correct",
        "projected_endpoint": "correct",
        "full_tokens": 1,
        "projected_tokens": 2,
    }
    table.write_text(json.dumps({"task": HOSTILE, "source": HOSTILE, **ends}))
    text = cli("campaign", table).stdout
    assert "<script>[/bold]" in text
    assert "\x1b" not in text
    for suffix, active in ((".html", "<script>["), (".tex", "\\input{x}"), (".csv", "\x1b")):
        cli("campaign", table, "-o", tmp_path / f"out{suffix}")
        assert active not in (tmp_path / f"out{suffix}").read_text()


def test_the_run_table_reads_back_as_the_same_campaign(study, tmp_path, cli):
    cli("export", study, "-o", tmp_path / "runs.csv")
    bare = [
        replace(
            one,
            origins=(),
            notes=None,
            label="",
            **{arm: replace(getattr(one, arm), symptoms=None) for arm in ("full", "projected")},
        )
        for one in read(study).rows
    ]
    assert list(read(tmp_path / "runs.csv").rows) == bare
    cli("export", paper.TABLE, "-o", tmp_path / "paper.csv")
    assert read(tmp_path / "paper.csv").rows == read(paper.TABLE).rows


def test_unknown_is_an_empty_cell():
    text = run_table_csv(analysis_of([row("cap", "error", (5, None)), row("cap", None, (5, 7))]))
    first, second = csv.DictReader(io.StringIO(text))
    assert (first["projected_tokens"], second["projected_endpoint"]) == ("", "")


@given(st.text("=+-@'\";, \t\r\nA1＝", max_size=8))
def test_no_cell_is_a_formula_whatever_the_spreadsheet_splits_at(name):
    text = run_table_csv(analysis_of([row("cap", "cap", task=name, source=name, models=(name,))]))
    for delimiter in ",;\t":
        for cells in csv.reader(io.StringIO(text), delimiter=delimiter):
            assert not any(cell.lstrip().startswith(tuple("=+-@＝\t\r")) for cell in cells)


@given(st.text("=+-@'\";,A1", min_size=1, max_size=8))
def test_a_guarded_name_reads_back(tmp_path, name):
    (tmp_path / "runs.csv").write_text(run_table_csv(analysis_of([row("cap", "cap", task=name)])))
    assert read(tmp_path / "runs.csv").rows[0].task == name
