"""A table of trials under any number of conditions, long or wide."""

from collections.abc import Collection
from pathlib import Path
from typing import TypeVar

from reverpi_tui.forensics.campaign.model import ArmRow, Campaign, Trial
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.loaders.outcomes.cells import ENDPOINTS, FLAGS, NumberCells, runs_of, spelling, words_of
from reverpi_tui.loaders.outcomes.layout import ColumnLayout, Guesser, Roles, lacks
from reverpi_tui.loaders.outcomes.roles import MEASURED, Columns, is_status
from reverpi_tui.loaders.outcomes.sheet import Sheet, SheetRow, read_sheet
from reverpi_tui.loaders.outcomes.table import has_two_arms, lacks_arms, read_outcome_table
from reverpi_tui.loaders.reading.numbers import is_blank
from reverpi_tui.loaders.source import Source

_Number = TypeVar("_Number", int, float)

MAX_CONDITIONS = 500
_CURRENCY = regex(r"(?i)^(?:US)?\$\s*|\s*(?:\$|USD)$")
_LIMIT = regex(
    r"limit|max_?(?:step|turn|iter|req|token)|time_?d?_?out|exit_(?:cost|context)|^cap|budget|truncat"
)
_NUMERIC = ("requests", "tokens", "cost")


def read_table(source: Source, given: Columns) -> Campaign:
    """Read any table: as pairs if it has two endpoint columns, else as trials."""

    def missing(columns: Collection[str]) -> str | None:
        return lacks_arms(columns) if has_two_arms(columns) and not given else lacks(given, columns)

    sheet = read_sheet(source, missing)
    if has_two_arms(sheet.columns) and not given:
        return read_outcome_table(source, sheet)
    layout = Guesser(sheet, given).layout()
    parts = {name: layout.shared | own for name, own in layout.by_condition.items()} or {"": layout.shared}
    outcomes = [roles["outcome"][0] for roles in parts.values()]
    lines = runs_of(sheet, outcomes, layout.shared.get("condition", ()))
    if not lines:
        raise sheet.refusal("the table has a header but no rows")
    reader = _TrialReader(sheet, list(parts.values()))
    names = {name: sheet.titles.get(name, name) for name in parts}
    trials = [reader.trial(line, names[name], roles) for line in lines for name, roles in parts.items()]
    conditions = tuple(dict.fromkeys(trial.condition for trial in trials))
    if len(conditions) > MAX_CONDITIONS:
        cause = f"has more than {MAX_CONDITIONS} conditions, the limit; see --column condition=NAME"
        raise sheet.refusal(cause)
    return Campaign(
        source.label,
        (),
        "trials",
        warnings=tuple(source.warnings),
        trials=tuple(trials),
        conditions=conditions,
        caps_known=any("capped" in roles for roles in parts.values()) or any(t.arm.at_limit for t in trials),
        roles=_described(sheet, layout),
    )


def _described(sheet: Sheet, layout: ColumnLayout) -> dict[str, str]:
    roles = dict(layout.shared)
    if layout.by_condition:
        for role in MEASURED:
            roles[role] = [own[role][0] for own in layout.by_condition.values() if role in own]
    separator = ", " if layout.by_condition else "+"
    return {
        role: separator.join(sheet.titles.get(name, name) for name in names)
        for role, names in roles.items()
        if names
    }


class _TrialReader:
    def __init__(self, sheet: Sheet, parts: list[Roles]) -> None:
        self._sheet = sheet
        self._only_condition = Path(sheet.source.label).name.partition(".")[0] or sheet.source.label
        statuses = filter(is_status, (name for roles in parts for name in roles.get("capped", ())))
        self._coded = {name for name in statuses if not words_of(sheet, name) <= FLAGS.keys()}
        whole = {name: role != "cost" for roles in parts for role in _NUMERIC for name in roles.get(role, ())}
        self._numbers = NumberCells(sheet, whole, lambda cell: _CURRENCY.sub("", cell))
        self._spellings: dict[str, str] = {}

    def trial(self, line: SheetRow, condition: str, roles: Roles) -> Trial:
        cells = line.cells
        if not condition and "condition" in roles:
            condition = " / ".join(filter(None, map(cells.get, roles["condition"])))
            if not condition:
                raise self._sheet.refusal("the condition is empty", line)
            condition = self._spellings.setdefault(condition.lower(), condition)
        endpoint = self._endpoint(line, roles["outcome"][0])
        requests = _sum([self._numbers.count(line, column) for column in roles.get("requests", ())])
        tokens = _sum([self._numbers.count(line, column) for column in roles.get("tokens", ())])
        cost = _sum([self._dollars(line, column) for column in roles.get("cost", ())])
        capped = endpoint is Endpoint.CAP or any(
            _is_limit(cells.get(name, ""), name in self._coded) for name in roles.get("capped", ())
        )
        arm = ArmRow(endpoint, requests, tokens, cost=cost, at_limit=capped)
        label = cells.get(roles["trial"][0], "") if roles.get("trial") else ""
        return Trial(cells["task"], condition or self._only_condition, arm, label)

    def _endpoint(self, line: SheetRow, column: str) -> Endpoint | None:
        cell = line.cells.get(column, "")
        if is_blank(cell):
            return None
        if (endpoint := ENDPOINTS.get(spelling(cell))) is None:
            cause = "is no outcome such as 1, 0, true, correct or cap; --column outcome=NAME takes another"
            raise self._sheet.refusal(cause, line, column)
        return endpoint

    def _dollars(self, line: SheetRow, column: str) -> float | None:
        value = self._numbers.number(line, column)
        if value is not None and value < 0:
            raise self._sheet.refusal("is below zero", line, column)
        return value


def _sum(values: list[_Number | None]) -> _Number | None:
    """The sum of a role's cells; None if it has none, or if any is blank."""
    return sum(filter(None, values)) if values and None not in values else None


def _is_limit(cell: str, coded: bool) -> bool:
    word = spelling(cell)
    if word in FLAGS:
        return FLAGS[word] and not coded
    return bool(_LIMIT.search(word)) and "rate" not in word
