"""The runs of one input of a campaign, as the index has them: as ReVerPi's rows, or as attempts."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.campaign.model import Campaign, PairRow, Watcher
from reverpi_tui.forensics.campaign.rows import standing_rows, with_spending, with_symptoms
from reverpi_tui.forensics.cost.spending import Spending, add_up
from reverpi_tui.forensics.model import FULL, PROJECTED, UNREADABLE, Problem
from reverpi_tui.forensics.words import counted
from reverpi_tui.forensics.words import listed as in_words
from reverpi_tui.loaders.campaign.attempts import Attempt, Attempts, RunFigures
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.library.entries import LibraryEntry, Listed, charges_of, in_walk_order
from reverpi_tui.store.library.job import IndexRequest, Need
from reverpi_tui.store.library.library import Library
from reverpi_tui.store.library.values import from_bytes


def read_indexed(
    source: Source, watcher: Watcher | None, folders: Sequence[Path] = (), *, findings: bool
) -> "IndexedRuns":
    """Read what has changed in an input: as pairs if its ReVerPi `folders` are given, else as attempts."""

    def progress(done: int, total: int) -> None:
        if watcher:
            watcher(done, total, so_far if folders and done and not is_one_file else None)

    def so_far() -> Campaign:
        return IndexedRuns(library, source).as_rows()

    is_one_file = source.root is not None or not (folders or source.path.is_dir())
    needs = Need.PAIRS if folders else Need.ATTEMPTS
    job = IndexRequest(needs | Need.FINDINGS if findings else needs, source.options.gold)
    if is_one_file:
        opened = source.afresh(progress)
        job = replace(job, opened=replace(opened, options=replace(opened.options, results=None)))
    roots = [source.origin or source.path] if is_one_file else folders or [source.path]
    is_piped = source.root is not None and source.origin is None
    with closing(Library(roots, job, in_memory=is_piped)) as library:
        library.update(progress)
        return library.rebuilding_if_damaged(lambda: IndexedRuns(library, source), progress)


class IndexedRuns:
    def __init__(self, library: Library, source: Source) -> None:
        self._source = source
        self._with_findings = Need.FINDINGS in library.job.needs
        self._listed = listed = library.listed()
        # The index knows a root by where it really lies, and the user by the way there.
        self._given = {os.path.realpath(root): root for root in library.roots}
        self._figures: dict[LibraryEntry, RunFigures] = {}
        for entry in sorted([*listed.entries, *listed.set_aside], key=in_walk_order):
            for (stored,) in library.database.execute("SELECT figures FROM links WHERE run = ?", [entry.run]):
                if stored:  # Else only the library has read it so far.
                    self._figures[entry] = from_bytes(stored)
        self._spent = _spending_by_attempt(library, listed)
        read = {entry.unit for entry in self._figures}
        read |= {number for number, unit in listed.units.items() if unit.problem}
        self._pending = len(library.survey.units) - len(read) if library.survey else 0

    @property
    def spent(self) -> Spending:
        return add_up(self._spent.values())

    @property
    def are_pairs(self) -> bool:
        """Whether all are ReVerPi's runs with a boundary, as in a folder of run.db files."""
        rows = [figures.row for figures in self._figures.values()]
        return bool(rows) and all(row and row.kind != "trajectory" for row in rows)

    def as_rows(self) -> Campaign:
        rows = {entry: self._row(entry, one.row, one) for entry, one in self._figures.items() if one.row}
        kept, superseded = standing_rows(list(rows.values()))
        problems = self._problems()
        names = {row.name for row in kept}
        copies = (rows[entry].name for entry in self._listed.set_aside if entry in rows)
        if twice := [name for name in copies if name in names]:
            detail = f"{counted(len(twice), 'row')} of the analysis only repeat another run"
            problems.append(Problem(self._source.label, "copies", f"{detail}: {in_words(twice, 3)}"))
        return Campaign(
            self._source.label,
            tuple(kept),
            unreadable=tuple(item for item in problems if item.check == UNREADABLE),
            superseded=tuple(superseded),
            warnings=tuple(item for item in problems if item.check != UNREADABLE),
            pending=self._pending,
            spent=(self.spent,),
        )

    def as_attempts(self) -> Attempts:
        attempts: list[Attempt] = []
        problems = self._problems()
        paired = False
        for entry, figures in self._figures.items():
            if entry in self._listed.set_aside or entry.subagent:
                continue
            attempts += self._attempts(entry, figures)
            if figures.unused_branches and figures.attempts:
                paired |= figures.row is not None and figures.row.kind == "paired"
                name, used = self._place(entry, figures) or entry.task, figures.attempts[0].arm_name
                detail = f"{name} has several branches, of which {used} is used"
                problems.append(Problem(self._source.label, "pairing", detail))
        if copies := self._listed.copies:
            detail = f"set aside {counted(copies, 'copy', 'copies')} of a run"
            problems.append(Problem(self._source.label, "copies", detail))
        return Attempts(tuple(attempts), tuple(problems), paired)

    def _row(self, entry: LibraryEntry, row: PairRow, figures: RunFigures) -> PairRow:
        """A run's row, named as `summary` names the run, so that the name works with `--run`."""
        place = self._place(entry, figures)
        is_the_input = place in ("", "run") or place.startswith("..")
        name = row.task if is_the_input else place.removesuffix("/run")
        label = f"{name}:{row.label}" if row.label else name
        row = replace(row, label=label, origins=(replace(row.origins[0], path=place or "."),))
        if not self._with_findings:
            return row
        found = figures.findings
        arms = with_symptoms(row.full, FULL, found), with_symptoms(row.projected, PROJECTED, found)
        return replace(row, findings=len(found), full=arms[0], projected=arms[1])

    def _attempts(self, entry: LibraryEntry, figures: RunFigures) -> Iterator[Attempt]:
        """The attempts of a run. Each arm of a tape is one, except an original that another fork has too."""
        place = self._place(entry, figures)
        taken = set(self._listed.copied.get(entry.run, ()))
        trials: Counter[str] = Counter()
        for attempt in figures.attempts:
            arm, epoch = attempt.arm, attempt.epoch
            if attempt.last_position in taken:
                continue
            if attempt.last_position is None:
                arm = with_spending(arm, self._spent.get(entry, Spending(0)))
            else:
                taken.add(attempt.last_position)
                trials[attempt.traits["condition"]] += 1
                epoch = str(trials[attempt.traits["condition"]])
            yield replace(
                attempt,
                epoch=epoch,
                arm=with_symptoms(arm, attempt.arm_name, figures.findings) if self._with_findings else arm,
                origin=replace(attempt.origin, path=place),
                traits=attempt.traits | {"folder": place.partition("/")[0]},
                findings=len(figures.findings) if self._with_findings else None,
            )

    def _place(self, entry: LibraryEntry, figures: RunFigures) -> str:
        """The run's file or folder below the input; empty when it takes the whole input to read it."""
        for path in (figures.location, self._listed.units[entry.unit].path):
            place = self._relative(path)
            if (self._source.path / place).exists():
                return "" if place == "." else Path(place).as_posix()
        return ""

    def _relative(self, path: str) -> str:
        """A path of the index, relative to the input."""
        home = self._source.origin or self._source.path
        real = path
        while real not in self._given and real != (above := os.path.dirname(real)):  # noqa: PTH120 - for speed
            real = above
        if real not in self._given:
            return os.path.relpath(path, os.path.realpath(home))
        return os.path.relpath(f"{self._given[real]}{path[len(real) :]}", home)

    def _problems(self) -> list[Problem]:
        """What was wrong with the files, named as the user names them."""
        units = sorted(self._listed.units.values())
        found = [problem for unit in units if unit.warnings for problem in from_bytes(unit.warnings)]
        named = map(self._as_given, [*self._listed.unreadable, *found])
        return list(dict.fromkeys([*self._source.warnings, *named]))

    def _as_given(self, problem: Problem) -> Problem:
        if not Path(problem.file).is_absolute():
            return problem
        return replace(problem, file=os.path.normpath(Path(self._source.label, self._relative(problem.file))))


def _spending_by_attempt(library: Library, listed: Listed) -> dict[LibraryEntry, Spending]:
    """What each run paid for, together with its subagents."""
    by_run = {entry.run: entry for entry in listed.entries}
    by_run |= {copy.run: original for copy, original in listed.set_aside.items()}
    parts: dict[LibraryEntry, list[Spending]] = defaultdict(list)
    for entry in listed.entries:
        lineage = [entry]
        while (parent := by_run.get(lineage[-1].parent or 0)) and parent not in lineage:
            lineage.append(parent)
        parts[lineage[-1]] += (charge.spent for charge in charges_of(library.database, listed, [entry]))
    return {entry: add_up(spent) for entry, spent in parts.items()}
