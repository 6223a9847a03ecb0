"""Verifies a run.db itself: its files against their hashes, and its tables against its evidence."""

import sqlite3
from collections import Counter, defaultdict
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.report import Report
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.containers.database import read_only, table_names
from reverpi_tui.loaders.containers.private import EXTRACT, extracts_in
from reverpi_tui.loaders.containers.run_db import ATTACHMENTS, altered_files, read_contents
from reverpi_tui.loaders.run_tables import TABLES, read_runs, table_rows
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.loaders.verify.checker import Checker
from reverpi_tui.loaders.verify.stores import check_database


def check_packed(evidence: Source, database: Source, root: Path, report: Report) -> None:
    checker = Checker(database, report)
    if not check_database(checker, "", "container tables"):
        return
    meta, members = read_contents(database)
    report.checked["container"] += len(members)
    for member, cause in altered_files(root, members):
        name = member.path if member.path.startswith(ATTACHMENTS) else member.path.split("/", 2)[-1]
        report.problems.append(Problem(checker.label(name), "container", cause))
    for name in extracts_in(meta):
        checker.skip("container", name, f"it is not the original file, but {EXTRACT}")
    if (writer := meta.get("written_by")) != version("reverpi-tui"):
        why = f"they were made by reverpi-tui {writer}, which may read the evidence differently"
        checker.skip("tables", "", why)
        return
    # As `pack` read it: with no gold but its own.
    options = LoadOptions(scoring="strict" if meta.get("scoring") == "strict" else "extracted")
    expected: dict[str, Counter[int]] = defaultdict(Counter)
    try:
        for table, row in table_rows(read_runs(replace(evidence, origin=None, options=options, warnings=[]))):
            expected[table][hash(row)] += 1
    except InputError as error:
        checker.expect(False, "tables", "", f"its evidence no longer opens: {error}")
        return
    with checker.reading("", "tables"), read_only(database) as connection:
        for table in TABLES:
            stored = _stored(connection, table)
            wrong = max((stored - expected[table]).total(), (expected[table] - stored).total())
            detail = f"the table {table} differs from the evidence in {counted(wrong, 'row')}"
            checker.expect(not wrong, "tables", "", detail)


def _stored(connection: sqlite3.Connection, table: str) -> Counter[int]:
    if table not in table_names(connection):
        return Counter()
    rows = connection.execute(f"SELECT * FROM {table}")
    return Counter(hash(tuple(row.get(column) for column in TABLES[table].columns)) for row in rows)
