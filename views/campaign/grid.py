"""The grid of tasks by conditions, with one mark for each trial."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from rich.text import Text

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.conditions import Condition, Score
from reverpi_tui.forensics.campaign.model import Trial
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, LineTarget, Page, aside, fit
from reverpi_tui.views.kit.sanitise import one_line, safe

_MOST_MARKS = 10
_LONGEST_TASK = 40
_CORRECT, _FAILED, _CAPPED = (
    palette.ENDPOINT_MARKS[end] for end in (Endpoint.CORRECT, Endpoint.INCORRECT, Endpoint.CAP)
)
_SOLVED_AT_CAP, _UNKNOWN, _ABSENT = ("□", palette.GOOD), ("?", palette.WARNING), ("·", palette.MUTED)
_MEANINGS = {
    _CORRECT: "correct",
    _FAILED: "failed",
    _CAPPED: "capped",
    _SOLVED_AT_CAP: "solved at the cap",
    _UNKNOWN: "unknown",
    _ABSENT: "not run",
}


def _ahead(one: Score, other: Score) -> bool:
    """Whether `one` has a higher success rate than `other`."""
    return one.correct * other.known > other.correct * one.known


KINDS: dict[str, Callable[[Score, Score], bool]] = {
    "all": lambda _, __: True,
    "regressions": _ahead,
    "fixes": lambda baseline, chosen: _ahead(chosen, baseline),
    "flaky": lambda baseline, chosen: baseline.flaky or chosen.flaky,
    "capped": lambda baseline, chosen: bool(baseline.capped or chosen.capped),
}
"""The grid's filters by name. Each tests a task's scores under the baseline and the chosen condition."""


class TaskRow(NamedTuple):
    name: str


class Grid:
    def __init__(self, analysis: Analysis) -> None:
        self.conditions = analysis.conditions

    @cached_property
    def _trials(self) -> dict[str, dict[Condition, list[Trial]]]:
        found: dict[str, dict[Condition, list[Trial]]] = defaultdict(lambda: defaultdict(list))
        for condition in self.conditions:
            for trial in condition.trials:
                found[trial.task][condition].append(trial)
        return found

    def tasks(self, kind: str, chosen: int, query: str = "") -> list[str]:
        baseline, other, none = self.conditions[0].scores, self.conditions[chosen].scores, Score()
        named = (task for task in self._trials if query.lower() in task.lower())
        found = [task for task in named if KINDS[kind](baseline.get(task, none), other.get(task, none))]
        return sorted(found, key=lambda task: (len(task) if task.isdecimal() else 0, task))

    def pair(self, task: str, chosen: int) -> list[Trial]:
        """The trials of a task to open: a failed one and any good twin, else the first that can be opened."""
        order = dict.fromkeys([self.conditions[chosen], *self.conditions])
        trials = [trial for one in order for trial in self._trials[task].get(one, ()) if trial.origin]
        failed = [trial for trial in trials if trial.arm.success is False][:1]
        good = [trial for trial in trials if trial.arm.success][:1]
        return failed + good if failed else trials[:1]

    def page(self, kind: str, chosen: int, query: str = "") -> Page:
        tasks = self.tasks(kind, chosen, query)
        room = min(max((len(one_line(task)) for task in tasks[:1_000]), default=4), _LONGEST_TASK)
        most = max((score.runs for one in self.conditions for score in one.scores.values()), default=1)
        titles = [one_line(one.short_name, 20) for one in self.conditions]
        if len(titles) > 3:
            titles = [f"#{number}" for number in range(1, len(titles) + 1)]
        widths = [max(Text(title).cell_len, min(most, _MOST_MARKS)) + 2 for title in titles]

        def row(first: Text, cell: Callable[[int], Text], width: int) -> list[Text]:
            """Draw one row. The baseline column is fixed; the others scroll to keep the chosen in view."""
            left = max(min(room, width - widths[0] - widths[chosen] - 2), 8)
            shown = max((width - left - 2 - widths[0]) // max(widths), 1)
            start = max(1, chosen - shown + 1)
            columns = [0, *range(start, min(start + shown, len(widths)))]
            return [
                Text.assemble(
                    fit(first, left, pad=True), "  ", *(fit(cell(at), widths[at], pad=True) for at in columns)
                )
            ]

        def title(at: int) -> Text:
            marked = at == chosen and len(titles) > 1
            return Text.assemble((titles[at], "bold reverse" if marked else palette.MUTED))

        def line(index: int) -> Block:
            task = tasks[index]
            name = Text(one_line(task))
            return Drawn(
                lambda width: row(name, lambda at: self._marks(task, at), width),
                LineTarget(item=TaskRow(task)),
            )

        about = f"{kind.capitalize()}: {len(tasks):,} of {len(self._trials):,} tasks"
        if chosen > 0:
            about += f" · {self.conditions[chosen].short_name} against the first"
        if query:
            about += f" · “{query}”"
        blocks: list[Block] = [
            legend(
                [Text.assemble(mark, (f" {meaning}", palette.MUTED)) for mark, meaning in _MEANINGS.items()]
            ),
            Drawn(lambda width: row(Text("task", palette.MUTED), title, width)),
            Lazy(len(tasks), line) if tasks else aside("No such task."),
        ]
        return Page(blocks, safe(one_line(about)), start=2)

    def _marks(self, task: str, at: int) -> Text:
        condition = self.conditions[at]
        trials = self._trials[task].get(condition, ())
        if len(trials) > _MOST_MARKS:
            return Text.assemble(f"{condition.scores[task].correct}/{len(trials)}", _CORRECT)
        return Text.assemble(*(_mark(condition, trial) for trial in trials)) or Text.assemble(_ABSENT)


def _mark(condition: Condition, trial: Trial) -> tuple[str, str]:
    if trial.arm.success is None:
        return _ABSENT if trial.arm.endpoint is Endpoint.UNEXECUTED else _UNKNOWN
    if condition.is_capped(trial.arm):
        return _SOLVED_AT_CAP if trial.arm.success else _CAPPED
    return _CORRECT if trial.arm.success else _FAILED
