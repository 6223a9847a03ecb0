"""An outcome table: one row for each run, from any harness. Only task and two endpoints are required."""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Literal, TypeVar

from reverpi_tui.forensics.campaign.model import AT_BOUNDARY, NEVER_RAN, ArmRow, Campaign, PairRow
from reverpi_tui.forensics.campaign.rule import FEATURES
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import FULL, PREFIX, PROJECTED, Endpoint
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.outcomes.cells import ENDPOINTS, FLAGS, NumberCells, runs_of, spelling
from reverpi_tui.loaders.outcomes.headings import TASK_COLUMNS, column_name, exact_name
from reverpi_tui.loaders.outcomes.sheet import Sheet, SheetRow, read_sheet
from reverpi_tui.loaders.reading.numbers import is_blank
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
    reader = _PairReader(sheet, names)
    runs = runs_of(sheet, [f"{name}_endpoint" for name in names])
    if not runs:
        raise sheet.refusal("the table has a header but no rows")
    sheet.lines.clear()
    runs.reverse()
    rows = []
    while runs:  # Each line is let go as it is read, to save memory.
        rows.append(reader.row(runs.pop()))
    return Campaign(
        source.label,
        _told_apart(rows),
        "table",
        names,
        warnings=tuple(source.warnings),
        caps_known=any(arm.cap or arm.endpoint is Endpoint.CAP for row in rows for arm in row.arms),
    )


def _with_endpoint(columns: Collection[str]) -> list[str]:
    return [name.removesuffix("_endpoint") for name in columns if name.endswith("_endpoint")]


def has_two_arms(columns: Collection[str]) -> bool:
    """Whether a header is meant as that of an outcome table, even if it lacks a column."""
    names = _with_endpoint(columns)
    return bool(names) and (
        not {FULL, PROJECTED}.isdisjoint(names) or len(names) < 3 or lacks_arms(columns) is None
    )


def _arm_names(columns: Collection[str]) -> tuple[str, str]:
    """Full and projected, or whichever two other arms have an endpoint column."""
    names = _with_endpoint(columns)
    if len(names) != 2 or {FULL, PROJECTED}.intersection(names):  # Otherwise they are the arms, by any name.
        strict = {f"{name}_strict" for name in (*names, PREFIX)}
        names = [name for name in names if name != PREFIX and name not in strict]
    return (FULL, PROJECTED) if len(names) != 2 or {*names} == {FULL, PROJECTED} else (names[0], names[1])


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


class _PairReader:
    def __init__(self, sheet: Sheet, names: tuple[str, str]) -> None:
        self._sheet = sheet
        self._names = names
        columns, parts = sheet.columns, (PREFIX, *names)
        counts = {f"{part}_{name}" for part in parts for name in _COUNTS} | ({*FEATURES} - {_FRACTION})
        numeric = [name for name in columns if name in counts or name == _FRACTION or name.endswith("_cost")]
        self._numbers = NumberCells(sheet, {name: name in counts for name in numeric})
        self._counts = {
            part: [(name, f"{part}_{name}") for name in _COUNTS if f"{part}_{name}" in columns]
            for part in parts
        }
        own = {part: {name for name in columns if name.startswith(f"{part}_")} for part in parts}
        self._usual = {part: (f"{part}_endpoint", f"{part}_requests", f"{part}_tokens") for part in parts}
        self._plain = {part for part in parts if own[part] <= {*self._usual[part]}}
        self._has_prefix = PREFIX not in names and bool(own[PREFIX])
        shared = [name for name in columns if not any(name in own[part] for part in parts)]
        self._only_arms = shared == ["task"] and not self._has_prefix
        self._known_features = [name for name in FEATURES if name in columns]
        known = {"", *TASK_COLUMNS, *_NOT_FEATURES, *_RESULTS, *FEATURES}
        self._other_features = [name for name in shared if name not in known]
        self._first = {names[0]: FULL, names[1]: PROJECTED}
        if names == (FULL, PROJECTED):
            self._first |= {"f": FULL, "p": PROJECTED}

    def row(self, line: SheetRow) -> PairRow:
        cells = line.cells
        one, other = self._arm(line, self._names[0]), self._arm(line, self._names[1])
        if self._only_arms:  # Most tables, and so worth the short cut.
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
        endpoint_column, requests_column, tokens_column = self._usual[name]
        endpoint = self._word(line, endpoint_column, endpoints)
        if endpoint is NEVER_RAN.endpoint:
            return NEVER_RAN
        numbers = self._numbers
        if name in self._plain:  # Most tables, and so worth the short cut.
            return ArmRow(endpoint, numbers.count(line, requests_column), numbers.count(line, tokens_column))
        count = {figure: numbers.count(line, column) for figure, column in self._counts[name]}
        uncached, cached, output = map(count.get, _CATEGORIES)
        usage, tokens = None, count.get("tokens")
        if uncached is not None and cached is not None and output is not None:
            usage = Usage(uncached, cached, output, count.get("cache_write") or 0)
            if tokens is not None and tokens != usage.total:
                problem = f"{name}_tokens is {tokens:,}, but its categories add up to {usage.total:,}"
                self._sheet.source.warn(f"{problem}, so they are left out", line.number)
                usage = None
        strict_is_an_arm = f"{name}_strict" in self._names
        return ArmRow(
            endpoint,
            requests=count.get("requests"),
            tokens=usage.total if usage else tokens,
            usage=usage,
            cap=count.get("cap"),
            strict=None if strict_is_an_arm else self._word(line, f"{name}_strict_endpoint", endpoints),
            later=line.cells.get(f"{name}_executed_later"),
            at_least=count.get("tokens_at_least"),
            cost=numbers.number(line, f"{name}_cost"),
        )

    def _features(self, line: SheetRow) -> dict[str, float]:
        values = {name: self._numbers.number(line, name) for name in self._known_features}
        for name in self._other_features:
            with suppress(InputError):  # A column of the user's own, which need not hold numbers.
                values[name] = self._numbers.number(line, name)
        return {name: value for name, value in values.items() if value is not None}

    def _word(self, line: SheetRow, column: str, meanings: Mapping[str, _Meaning]) -> _Meaning | None:
        cell = line.cells.get(column, "")
        if cell in meanings:
            return meanings[cell]
        if is_blank(cell):
            return None
        if (word := spelling(cell)) not in meanings:
            usual = {meaning: word for word, meaning in reversed(list(meanings.items()))}
            raise self._sheet.refusal(f"is none of {', '.join(reversed(usual.values()))}", line, column)
        return meanings[word]
