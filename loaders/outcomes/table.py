"""An outcome table: one row for each run, from any harness. Only task and two endpoints are required."""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from typing import Literal, TypeVar

from reverpi_tui.forensics.campaign.model import AT_BOUNDARY, NEVER_RAN, ArmRow, Campaign, PairRow
from reverpi_tui.forensics.campaign.rule import FEATURES
from reverpi_tui.forensics.model import FULL, PREFIX, PROJECTED, Endpoint
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.outcomes.cells import ENDPOINTS, FLAGS, runs_of, spelling
from reverpi_tui.loaders.outcomes.headings import TASK_COLUMNS, column_name, exact_name
from reverpi_tui.loaders.outcomes.sheet import Sheet, SheetRow, read_sheet
from reverpi_tui.loaders.reading.numbers import Numbers, is_blank
from reverpi_tui.loaders.source import Source

_Meaning = TypeVar("_Meaning")

_PREFIX_ENDPOINTS = {Endpoint.BOUNDARY.value: Endpoint.BOUNDARY, **ENDPOINTS}
_KINDS: dict[str, Literal["paired", "single-arm", "trajectory"]] = {
    "paired": "paired",
    "single_arm": "single-arm",
    "trajectory": "trajectory",
}
_CATEGORIES = ("uncached", "cached", "output")
_COUNTS = ("requests", "tokens", "tokens_at_least", "cap", "cache_write", *_CATEGORIES)
_NOT_FEATURES = ("label", "run_kind", "source", "first", "fitting", "seed", "model", "scripted")
_RESULTS = ("ratio", "findings", "notes")
_FRACTION = "last_cached_fraction"


def read_outcome_table(source: Source, sheet: Sheet | None = None) -> Campaign:
    sheet = sheet or read_sheet(source, lacks_arms)
    names = _arm_names(sheet.columns)
    reader = _Reader(sheet, (names[0], names[1]))
    runs = runs_of(sheet, [f"{name}_endpoint" for name in names])
    if not runs:
        raise sheet.refusal("the table has a header but no rows")
    sheet.lines.clear()
    runs.reverse()
    rows = _told_apart(
        [reader.row(runs.pop()) for _ in range(len(runs))]
    )  # Each line is let go as it is read.
    campaign = Campaign(source.label, rows, "table", reader.names, warnings=tuple(source.warnings))
    arms = (arm for row in rows for arm in row.arms)
    return replace(campaign, caps_known=any(arm.cap or arm.endpoint is Endpoint.CAP for arm in arms))


def has_two_arms(columns: Collection[str]) -> bool:
    """Whether a header is meant as that of an outcome table, even if it lacks a column."""
    names = [name.removesuffix("_endpoint") for name in columns if name.endswith("_endpoint")]
    return bool(names) and (
        not {FULL, PROJECTED}.isdisjoint(names) or len(names) < 3 or lacks_arms(columns) is None
    )


def _arm_names(columns: Collection[str]) -> list[str]:
    """Full and projected, or whichever two other arms have an endpoint column."""
    names = [name.removesuffix("_endpoint") for name in columns if name.endswith("_endpoint")]
    if len(names) != 2 or {FULL, PROJECTED}.intersection(names):  # Otherwise they are the arms, by any name.
        strict = {f"{name}_strict" for name in (*names, PREFIX)}
        names = [name for name in names if name != PREFIX and name not in strict]
    return [FULL, PROJECTED] if len(names) != 2 or {*names} == {FULL, PROJECTED} else names


def lacks_arms(columns: Collection[str]) -> str | None:
    required = ["task", *(f"{name}_endpoint" for name in _arm_names(columns))]
    absent = [name for name in required if name not in columns]
    return f"the column{'s' if len(absent) > 1 else ''} {', '.join(absent)}" if absent else None


def _told_apart(rows: list[PairRow]) -> tuple[PairRow, ...]:
    """The rows, with `#1`, `#2` and so on added to the labels of those that share a name."""
    counts = Counter(row.label or row.task for row in rows)
    if len(counts) == len(rows):
        return tuple(rows)
    seen: Counter[str] = Counter()
    for index, row in enumerate(rows):
        if counts[row.name] > 1:
            seen[row.name] += 1
            rows[index] = replace(row, label=f"{row.name} #{seen[row.name]}")
    return tuple(rows)


class _Reader:
    def __init__(self, sheet: Sheet, names: tuple[str, str]) -> None:
        self._sheet = sheet
        self.names = names
        parts = (PREFIX, *names)
        self._whole = {f"{part}_{name}" for part in parts for name in _COUNTS} | {*FEATURES} - {_FRACTION}
        own = tuple(f"{part}_" for part in parts)
        known = {"", *TASK_COLUMNS, *_NOT_FEATURES, *_RESULTS, *FEATURES}
        self._other = [name for name in sheet.columns if name not in known and not name.startswith(own)]
        numeric = (
            (cell, name in self._whole)
            for name in sheet.columns
            if name in self._whole or name == _FRACTION or name.endswith("_cost")
            for cell in filterfalse(str.isdecimal, (line.cells.get(name, "0") for line in sheet.lines))
        )
        self._numbers = Numbers(numeric, sheet.delimiter)
        self._counts = {
            part: [(name, f"{part}_{name}") for name in _COUNTS if f"{part}_{name}" in sheet.columns]
            for part in parts
        }
        self._usual = {part: (f"{part}_endpoint", f"{part}_requests", f"{part}_tokens") for part in parts}
        self._plain = {
            part
            for part in parts
            if all(name in self._usual[part] for name in sheet.columns if name.startswith(f"{part}_"))
        }
        self._known_features = [name for name in FEATURES if name in sheet.columns]
        self._has_prefix = PREFIX not in names and any(
            name.startswith(f"{PREFIX}_") for name in sheet.columns
        )
        self._only_arms = not self._has_prefix and all(
            name == "task" or name.startswith(own) for name in sheet.columns
        )
        self._first = {names[0]: FULL, names[1]: PROJECTED}
        if names == (FULL, PROJECTED):
            self._first |= {"f": FULL, "p": PROJECTED}

    def row(self, line: SheetRow) -> PairRow:
        cells = line.cells
        one, other = self._arm(line, self.names[0]), self._arm(line, self.names[1])
        if self._only_arms:
            return PairRow(cells["task"], one, other)
        prefix = self._arm(line, PREFIX, _PREFIX_ENDPOINTS) if self._has_prefix else AT_BOUNDARY
        return PairRow(
            cells["task"],
            one,
            other,
            label=cells.get("label", ""),
            kind=self._word(line, "run_kind", _KINDS) or "paired",
            prefix=prefix if prefix.endpoint else replace(prefix, endpoint=Endpoint.BOUNDARY),
            source=cells.get("source", ""),
            first=self._first_arm(line),
            features=self._features(line),
            fitting=bool(self._word(line, "fitting", FLAGS)),
            seed=cells.get("seed", ""),
            models=tuple(filter(None, cells.get("model", "").split(" | "))),
            scripted=self._word(line, "scripted", FLAGS),
        )

    def _first_arm(self, line: SheetRow) -> str | None:
        """The arm that ran first. Its exact name is tried first, since that may be `none` or `c++`."""
        if not (cell := line.cells.get("first")):
            return None
        named = self._first.get(exact_name(cell)) or self._first.get(spelling(cell))
        return named or self._first.get(column_name(cell)) or self._word(line, "first", self._first)

    def _arm(self, line: SheetRow, name: str, endpoints: Mapping[str, Endpoint] = ENDPOINTS) -> ArmRow:
        cells, (ending, requests_column, tokens_column) = line.cells, self._usual[name]
        endpoint = endpoints.get(cells.get(ending, "")) or self._word(line, ending, endpoints)
        if endpoint is NEVER_RAN.endpoint:
            return NEVER_RAN
        if name in self._plain:  # Most tables, and so worth the short cut.
            requests, used = cells.get(requests_column, ""), cells.get(tokens_column, "")
            if requests.isdecimal() and used.isdecimal() and len(requests) + len(used) < 16:
                return ArmRow(endpoint, int(requests), int(used))
            return ArmRow(endpoint, self._count(line, requests_column), self._count(line, tokens_column))
        count = {figure: self._count(line, column) for figure, column in self._counts[name]}
        uncached, cached, output = map(count.get, _CATEGORIES)
        usage, tokens = None, count.get("tokens")
        if uncached is not None and cached is not None and output is not None:
            usage = Usage(uncached, cached, output, count.get("cache_write") or 0)
            if tokens is not None and tokens != usage.total:
                problem = f"{name}_tokens is {tokens:,}, but its categories add up to {usage.total:,}"
                self._sheet.source.warn(f"{problem}, so they are left out", line.number)
                usage = None
        return ArmRow(
            endpoint,
            requests=count.get("requests"),
            tokens=usage.total if usage else tokens,
            usage=usage,
            cap=count.get("cap"),
            strict=None
            if f"{name}_strict" in self.names
            else self._word(line, f"{name}_strict_endpoint", endpoints),
            later=line.cells.get(f"{name}_executed_later"),
            at_least=count.get("tokens_at_least"),
            cost=self._number(line, f"{name}_cost"),
        )

    def _features(self, line: SheetRow) -> dict[str, float]:
        if not self._known_features and not self._other:
            return {}
        values = {name: self._number(line, name) for name in self._known_features}
        for name in self._other:
            with suppress(ValueError):  # A column of the user's own, which need not hold numbers.
                values[name] = self._numbers.read(line.cells.get(name, ""), whole=False)
        return {name: value for name, value in values.items() if value is not None}

    def _count(self, line: SheetRow, column: str) -> int | None:
        if (cell := line.cells.get(column, "")).isdecimal() and len(cell) < 16:
            return int(cell)
        value = self._number(line, column)
        return None if value is None else int(value)

    def _number(self, line: SheetRow, column: str) -> float | None:
        if not (cell := line.cells.get(column)):
            return None
        try:
            return self._numbers.read(cell, whole=column in self._whole)
        except ValueError as error:
            raise self._sheet.refusal(str(error), line, column) from None

    def _word(self, line: SheetRow, column: str, meanings: Mapping[str, _Meaning]) -> _Meaning | None:
        cell = line.cells.get(column, "")
        if cell in meanings:
            return meanings[cell]
        if not cell or is_blank(cell):
            return None
        if (word := spelling(cell)) not in meanings:
            usual = {meaning: word for word, meaning in reversed(list(meanings.items()))}
            raise self._sheet.refusal(f"is none of {', '.join(reversed(usual.values()))}", line, column)
        return meanings[word]
