"""Lists the runs that the index has, with each real request counted once."""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple

from reverpi_tui.forensics.copies import find_copies
from reverpi_tui.forensics.cost.spending import Basis, Spending, add_up
from reverpi_tui.forensics.model import UNREADABLE, Problem
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.store.library.values import from_bytes

_LIVE_SECONDS = 120


@dataclass(slots=True, eq=False)
class LibraryEntry:
    """One run. Its figures leave out the requests that it only copies from another."""

    run: int
    """Its number in the index, which changes when its file does."""
    unit: int
    path: str
    number: int
    """Its number among the runs at `path`, which `--run` takes."""
    parent: int | None
    """The `run` of the entry that it is a subagent of."""
    subagent: bool
    identity: str
    label: str | None
    format: str
    task: str
    name: str | None
    """What the user called the session."""
    trial: str | None
    project: str | None
    model: str | None
    scripted: bool | None
    started: str | None
    sort_time: float
    """When it started or, where that is unknown, when its file last changed."""
    last_time: float | None
    """When it sent its last request."""
    endpoint: str
    success: int | None
    """1 if it succeeded and 0 if it failed, as SQLite keeps a boolean."""
    requests: int | None
    tokens: int | None
    cost: float | None
    basis: Basis | None
    at_least: bool
    related: bool | None
    """Whether it may hold a copy, or be copied. None until the update that read it has ended."""
    searchable: bool
    """Whether all of its text is indexed, and not only the start."""
    cause: str | None = None
    """The group that `why` counts it in, if it went wrong."""
    cause_detail: str | None = None
    modified: float = 0

    @property
    def live(self) -> bool:
        """Whether it seems to be still running: its file was written just now, and it has no verdict."""
        return self.success is None and time.time() - self.modified < _LIVE_SECONDS


class Unit(NamedTuple):
    """What the index has on a file or folder that is read as a whole."""

    path: str
    modified: float
    subagent_files: str | None
    continuations: str | None
    copies: int
    problem: str | None
    warnings: bytes | None


@dataclass
class Listed:
    entries: list[LibraryEntry]
    """The runs, the newest first."""
    unreadable: list[Problem]
    copies: int
    """How many runs were set aside, since they hold nothing but another's requests."""
    copied: dict[int, set[int]]
    """For a `run`, the positions of its requests and events that count elsewhere."""
    set_aside: dict[LibraryEntry, LibraryEntry] = field(default_factory=dict)
    """The copies that the index has, each with the run that stands for it."""
    units: dict[int, Unit] = field(default_factory=dict)


class EntryCharge(NamedTuple):
    entry: LibraryEntry
    model: str | None
    when: float | None
    spent: Spending


_STORED = [one.name for one in fields(LibraryEntry) if one.name != "modified"]
_COLUMNS = ", ".join("raw_path" if name == "path" else name for name in _STORED)
_CHARGES = (
    "SELECT position, model, time, requests, cost, basis, at_least, "
    "uncached, cached, output, cache_write, cache_write_1h FROM main.charges WHERE run = ?"
)


def list_entries(database: sqlite3.Connection, is_wanted: Callable[[str], bool]) -> Listed:
    """The runs of the units whose paths `is_wanted` accepts."""
    stored = database.execute(f"SELECT unit, name, {', '.join(Unit._fields[1:])} FROM units")
    units = {unit: Unit(path, *rest) for unit, name, *rest in stored if is_wanted(path := os.fsdecode(name))}
    continued = {path for unit in units.values() for path in json.loads(unit.continuations or "[]")}
    rows = database.execute(f"SELECT {_COLUMNS} FROM main.runs ORDER BY sort_time DESC, path, number")
    wanted = {number for number, unit in units.items() if unit.path not in continued}
    entries = [LibraryEntry(run, unit, *rest) for run, unit, *rest in rows if unit in wanted]
    for entry in entries:
        entry.path, entry.modified = os.fsdecode(entry.path), units[entry.unit].modified
        entry.at_least = bool(entry.at_least) and entry.cost is not None
    _link_parents(entries, units)
    copies = sum(unit.copies for unit in units.values())
    listed = Listed(entries, list(_unreadable(units)), copies, copied={}, units=units)
    _set_copies_aside(database, listed)
    return listed


def _unreadable(units: Mapping[int, Unit]) -> Iterator[Problem]:
    for unit in sorted(units.values()):
        if unit.problem:
            yield Problem(unit.path, UNREADABLE, unit.problem)
        elif unit.warnings and UNREADABLE.encode() in unit.warnings:
            yield from (problem for problem in from_bytes(unit.warnings) if problem.check == UNREADABLE)


def _link_parents(entries: Sequence[LibraryEntry], units: Mapping[int, Unit]) -> None:
    """Give a subagent that has a file of its own to the first run of the file that names it."""
    first_runs = {entry.unit: entry.run for entry in entries if entry.number == 1}
    owners = {
        child: first_runs.get(number)
        for number, unit in units.items()
        if unit.subagent_files
        for child in json.loads(unit.subagent_files)
    }
    for entry in entries:
        entry.parent = entry.parent or owners.get(entry.path)
        entry.subagent = bool(entry.subagent or entry.parent)


def in_walk_order(entry: LibraryEntry) -> tuple[str, str, int]:
    """The order in which `summary` lists the runs of a folder."""
    folder, _, name = entry.path.rpartition(os.sep)
    return folder.replace(os.sep, "\0"), name, entry.number


def _set_copies_aside(database: sqlite3.Connection, listed: Listed) -> None:
    outlined = {}
    for entry in sorted((entry for entry in listed.entries if entry.related), key=in_walk_order):
        for (outline,) in database.execute("SELECT outline FROM links WHERE run = ?", [entry.run]):
            outlined[from_bytes(outline)] = entry
    copies = find_copies(list(outlined))
    listed.set_aside = {outlined[copy]: outlined[original] for copy, original in copies.runs.items()}
    listed.entries = [entry for entry in listed.entries if entry not in listed.set_aside]
    listed.copies += len(listed.set_aside)
    for outline, positions in copies.repeated.items():
        entry = outlined[outline]
        listed.copied[entry.run] = positions
        own = add_up(charge.spent for charge in charges_of(database, listed, [entry]))
        # A figure that was known stays so, though all of it counts elsewhere.
        entry.requests = entry.requests and (own.requests or 0)
        entry.tokens = entry.tokens and (own.tokens or 0)
        entry.cost = entry.cost and (own.cost or 0)


def charges_of(
    database: sqlite3.Connection, listed: Listed, entries: Sequence[LibraryEntry]
) -> Iterator[EntryCharge]:
    """The charges of some of the listed runs, without those that count elsewhere."""
    for entry in entries:
        copied = listed.copied.get(entry.run, ())
        for row in database.execute(_CHARGES, [entry.run]):
            position, model, when, requests, cost, basis, at_least = row[:7]
            uncached, cached, output, written, hourly = row[7:]
            if position not in copied:
                usage = None if output is None else Usage(uncached, cached, output, written, True, hourly)
                yield EntryCharge(entry, model, when, Spending(requests, usage, cost, basis, bool(at_least)))
