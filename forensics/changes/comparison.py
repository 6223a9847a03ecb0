"""The source files that a run and its twins changed, side by side."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from reverpi_tui.forensics.actions.files import PathIndex
from reverpi_tui.forensics.changes.summary import ChangedFile, Changes


@dataclass
class FileComparison:
    path: str
    ours: ChangedFile | None = None
    theirs: list[tuple[Changes, ChangedFile]] = field(default_factory=list)
    """The twins that changed it."""

    @property
    def our_definitions(self) -> list[str]:
        return self.ours.definitions if self.ours else []

    @cached_property
    def _twins_by_definition(self) -> Counter[str]:
        return Counter(name for _, file in self.theirs for name in file.definitions)

    @property
    def their_definitions(self) -> list[str]:
        return list(self._twins_by_definition)

    def shared(self, definition: str) -> int:
        """How many twins changed this definition."""
        return self._twins_by_definition[definition]

    @property
    def same_lines(self) -> bool:
        """Whether some twin made the very same change."""
        if self.ours is None:
            return False
        ours = (self.ours.definitions, self.ours.lines)
        return any(ours == (file.definitions, file.lines) for _, file in self.theirs)

    def first_lines_apart(self) -> tuple[str, str]:
        """A line of code that only the run wrote, and one that only the first twin did."""
        ours = self.ours.lines if self.ours else []
        theirs = self.theirs[0][1].lines
        return _first_added(ours, unless_in=set(theirs)), _first_added(theirs, unless_in=set(ours))


def _first_added(lines: list[str], unless_in: set[str]) -> str:
    """The first added line that is no comment, without its sign."""
    added = (line for line in lines if line[0] == "+" and line[1] not in "#/" and line not in unless_in)
    return next(added, "").removeprefix("+")


def compare_files(run: Changes, twins: Sequence[Changes]) -> list[FileComparison]:
    """Compare the source files changed by a run and its twins.

    Scratch files, tests and what no request wrote are left out.
    """
    compared: list[FileComparison] = []
    by_path: PathIndex[FileComparison] = PathIndex()
    for changes in (run, *twins):
        for file in changes.files:
            if file.role == "source" and file.first_change:
                path = changes.relative(file.path)
                if not by_path.find(path):
                    compared.append(FileComparison(path))
                    by_path.add(path, compared[-1])
                item = by_path.find(path)[0]
                if changes is run:
                    item.ours = file
                elif not any(twin is changes for twin, _ in item.theirs):
                    item.theirs.append((changes, file))
    return compared
