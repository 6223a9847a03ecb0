"""The run table as CSV that is safe in a spreadsheet, and that reads back as an outcome table."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.model import ArmRow, PairRow
from reverpi_tui.forensics.campaign.rule import plain_number
from reverpi_tui.forensics.model import FULL, PREFIX, PROJECTED
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.views.campaign.as_json import arm_fields
from reverpi_tui.views.kit.sanitise import visible

_FORMULA_STARTS = tuple("=+-@'＝＋－＠")


def run_table_csv(analysis: Analysis, mask: Callable[[str], str] = str) -> str:
    """The run table as CSV, with unknowns as empty cells. A byte-order mark tells Excel that it is UTF-8."""
    names = ("a", "b") if analysis.campaign.kind == "sides" else analysis.names
    records = [_record(row, names) for row in analysis.rows] or list(_trial_records(analysis))
    every = dict.fromkeys(name for record in records for name in record)
    required = {f"{name}_endpoint" for name in names} | {"outcome"}
    columns = [name for name in every if name in required or _is_used(name, records)]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_cell(name, mask) for name in columns)
    writer.writerows((_cell(record.get(name), mask) for name in columns) for record in records)
    return "\ufeff" + text.getvalue()


def _trial_records(analysis: Analysis) -> Iterator[Json]:
    for condition in analysis.conditions:
        for trial in condition.trials:
            arm = trial.arm
            yield {
                "task": trial.task,
                "condition": condition.name,
                "trial": trial.label,
                "outcome": arm.endpoint,
                "capped": None if condition.capped is None else condition.is_capped(arm),
                "requests": arm.requests,
                "tokens": arm.tokens,
                "cost": arm.cost,
                "lower_bound": arm.cost_at_least or None,
                "scripted": trial.scripted,
            }


def _is_used(column: str, records: Sequence[Json]) -> bool:
    return any(record.get(column) not in (None, "") for record in records)


def _record(row: PairRow, names: tuple[str, str]) -> Json:
    return {
        "task": row.task,
        "label": "" if row.label == row.task else row.label,
        "source": row.source,
        "run_kind": row.kind,
        "first": {FULL: names[0], PROJECTED: names[1], None: None}[row.first],
        "fitting": row.fitting,
        **_part(names[0], row.full),
        **_part(names[1], row.projected),
        **_part(PREFIX, row.prefix),
        "ratio": row.ratio,
        "findings": row.findings,
        "notes": row.notes,
        "model": " | ".join(row.models),
        "scripted": row.scripted,
        "seed": row.seed,
        **{name: plain_number(value) for name, value in row.features.items()},
    }


def _part(name: str, arm: ArmRow) -> Json:
    fields = arm_fields(arm) | {"strict_endpoint": arm.strict}
    return {f"{name}_{field}": value for field, value in fields.items()}


def _cell(value: object, mask: Callable[[str], str]) -> object:
    if not isinstance(value, str):
        return int(value) if isinstance(value, bool) else value
    text = visible(mask(str(value))).replace("\t", "␉").replace("\n", "␤").strip()
    # A reader that splits at semicolons would start a cell after one, whatever the quotes say.
    pieces = text.split(";")
    return ";".join(
        f"'{piece}" if piece.lstrip(' "').startswith(_FORMULA_STARTS) else piece for piece in pieces
    )
