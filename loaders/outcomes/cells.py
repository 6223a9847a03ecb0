"""What the cells of any table mean: words for endings and flags, numbers, and rows of totals."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import filterfalse

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.outcomes.headings import column_name
from reverpi_tui.loaders.outcomes.sheet import MEANS, SUMS, Sheet, SheetRow
from reverpi_tui.loaders.reading.numbers import Numbers, is_blank

_SPELLINGS = {
    Endpoint.CORRECT: "pass passed resolved solved success succeeded true yes y wahr vrai 1",
    Endpoint.INCORRECT: "wrong fail failed failure unresolved unsolved not_resolved false no n falsch faux 0",
    Endpoint.ANSWERED: "submitted unscored",
    Endpoint.CAP: "capped cap_no_answer limit timeout timed_out max_steps max_turns",
    Endpoint.ERROR: "provider_error",
    Endpoint.INTERRUPTED: "killed",
    Endpoint.UNEXECUTED: "never_executed not_executed not_run skipped absent",
}
ENDPOINTS = {word: end for end, words in _SPELLINGS.items() for word in (end.value, *words.split())}
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "x", "wahr", "vrai"], True)
FLAGS |= dict.fromkeys(["0", "false", "no", "n", "falsch", "faux"], False)
_WORDS = ENDPOINTS.keys() - {"0", "1"}


@lru_cache(maxsize=1024)
def spelling(cell: str) -> str:
    """A cell normalised to the spelling of the lists above. A spreadsheet's 1.00 becomes 1."""
    with suppress(ValueError):
        return f"{float(cell.replace(',', '.')):g}"
    return column_name(cell)


def words_of(sheet: Sheet, column: str) -> set[str]:
    """The spellings in a column, apart from blanks and what may be totals."""
    cells = {line.cells.get(column, "") for line in sheet.lines if not line.named_like_total}
    return {spelling(cell) for cell in cells if not is_blank(cell)}


def holds_outcomes(sheet: Sheet, column: str) -> bool:
    words = words_of(sheet, column)
    return bool(words) and words <= ENDPOINTS.keys()


class NumberCells:
    """Reads the numbers of a sheet, and refuses a bad one with its row and its column."""

    def __init__(self, sheet: Sheet, whole: Mapping[str, bool], bare: Callable[[str], str] = str) -> None:
        """`whole` says of each column of numbers whether it holds counts. `bare` takes a cell's unit off."""
        self._sheet, self._whole = sheet, whole
        written = {
            (cell, is_whole)
            for column, is_whole in whole.items()
            for cell in filterfalse(str.isdecimal, [line.cells.get(column, "0") for line in sheet.lines])
        }
        numbers = Numbers(((bare(cell), is_whole) for cell, is_whole in written), sheet.delimiter)

        @lru_cache(maxsize=16_384)  # A fraction is slow to read, and amounts of money repeat.
        def parse(cell: str, is_whole: bool) -> float | None:
            return numbers.read(bare(cell), whole=is_whole)

        self._parse = parse

    def number(self, line: SheetRow, column: str) -> float | None:
        if not (cell := line.cells.get(column)):
            return None
        try:
            return self._parse(cell, self._whole.get(column, False))
        except ValueError as error:
            raise self._sheet.refusal(str(error), line, column) from None

    def count(self, line: SheetRow, column: str) -> int | None:
        if (cell := line.cells.get(column, "")).isdecimal() and len(cell) < 16:
            return int(cell)
        value = self.number(line, column)
        return None if value is None else int(value)


def runs_of(sheet: Sheet, outcomes: Sequence[str], conditions: Sequence[str] = ()) -> list[SheetRow]:
    """The lines that are runs, each with a task. Totals are skipped with a warning."""
    totals = _totals(sheet.lines, outcomes, conditions)
    runs = []
    for at, line in enumerate(sheet.lines):
        if at in totals:
            sheet.source.warn("skipped a row of totals", line.number)
        elif "task" in line.cells:
            runs.append(line)
        else:
            raise sheet.refusal("the task is empty", line)
    return runs


def _totals(lines: list[SheetRow], outcomes: Sequence[str], conditions: Sequence[str]) -> set[int]:
    """The indexes of the rows of totals. A task may be called `sum` too, so a 1 or a 0 there must add up."""
    if not any(line.named_like_total for line in lines):
        return set()
    groups = [" ".join(line.cells.get(name, "") for name in conditions).lower() for line in lines]
    last_run = {groups[at]: at for at, line in enumerate(lines) if not line.named_like_total}
    vocabulary = {*SUMS, *MEANS, "grand", "sub", "for", *column_name(" ".join(last_run)).split("_")}
    # Each counts the runs so far under "", and the correct ones under the name of their column.
    overall, since_a_total = Counter[str](), Counter[str]()
    by_group: dict[str, Counter[str]] = defaultdict(Counter)
    candidates: dict[int, str] = {}
    sure_labels, sure_tasks = set[str](), set[str]()
    for at, line in enumerate(lines):
        task, group = line.cells.get("task", "").lower(), groups[at]
        words = {name: spelling(cell) for name in outcomes if not is_blank(cell := line.cells.get(name, ""))}
        if line.named_like_total and _may_be_total(task, words, vocabulary):
            candidates[at] = task
            if _is_surely_total(task, words):
                sure_labels.add(task)
            # It may sum up the runs since the last total or, once they are over, its condition's or all.
            scopes = [since_a_total] if "total" in task or group not in last_run else []
            if at > last_run.get(group, -1):
                scopes.append(by_group[group] if group in last_run else overall)
            if task in sure_labels or any(_adds_up(words, scope, mean=task in MEANS) for scope in scopes):
                since_a_total = Counter()
                continue
        sure_tasks.add(task)
        correct = [name for name, word in words.items() if ENDPOINTS.get(word) is Endpoint.CORRECT]
        for scope in (overall, by_group[group], since_a_total):
            scope.update(["", *correct])
    # What is a task under one condition may add up under another by chance.
    return {at for at, task in candidates.items() if task in sure_labels or task not in sure_tasks}


def _may_be_total(task: str, words: Mapping[str, str], vocabulary: set[str]) -> bool:
    """Whether a row's name has only the words of a total's label, and no outcome is a word like "pass"."""
    is_label = not task or vocabulary.issuperset(column_name(task).split("_"))
    return is_label and _WORDS.isdisjoint(words.values())


def _is_surely_total(task: str, words: Mapping[str, str]) -> bool:
    """Whether such a row has a name that no task would have, or a figure that is no outcome."""
    has_figure = not {"0", "1"}.issuperset(words.values())
    return not task or task.endswith((":", "subtotal", "grand total")) or has_figure


def _adds_up(words: Mapping[str, str], counts: Counter[str], *, mean: bool) -> bool:
    divisor = counts[""] if mean else 1
    return all(counts[""] and int(word) * divisor == counts[column] for column, word in words.items())
