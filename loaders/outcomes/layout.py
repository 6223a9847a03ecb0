"""How a table is laid out: a row for each trial, or one for each task with columns by condition."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.outcomes.cells import ENDPOINTS, FLAGS, holds_outcomes, spelling, words_of
from reverpi_tui.loaders.outcomes.headings import column_name, exact_name
from reverpi_tui.loaders.outcomes.roles import ROLES, TOKEN_PARTS, Columns, candidates, is_status, split_name
from reverpi_tui.loaders.outcomes.sheet import Sheet

Roles = dict[str, list[str]]
"""The columns of each role. With several, their names are joined or their numbers added."""


class ColumnLayout(NamedTuple):
    shared: Roles
    by_condition: dict[str, Roles]
    """The columns of each condition. Empty for a table with a row for each trial."""


def lacks(given: Columns, columns: Collection[str]) -> str | None:
    """What the header lacks, in words, or None. The outcome's column may be known only by its cells."""
    task = column_name(given.get("task", "").partition("+")[0])
    if not ((task and task in columns) or candidates("task", columns)):
        return "a task column (--column task=NAME says which it is)"
    return None if sum(map(bool, columns)) > 1 else "an outcome column"


class Guesser:
    """Works out a table's layout from the columns that the user named, the headings and the cells."""

    def __init__(self, sheet: Sheet, given: Columns) -> None:
        self._sheet = sheet
        self._given = {role: self._named(role, name) for role, name in given.items()}
        taken = {name for names in self._given.values() for name in names}
        self._free = [name for name in sheet.columns if name and name not in taken]

    def layout(self) -> ColumnLayout:
        task = self._given.get("task") or candidates("task", self._free)[:1]
        if not task:
            raise self._refusal("no column is known as the task", "task", self._free)
        self._sheet.name_tasks(task)
        self._free = [name for name in self._free if name not in task]
        shared = {"task": task, "trial": self._given.get("trial", candidates("trial", self._free)[:1])}
        outcomes = [name for name in candidates("outcome", self._free) if self._fits("outcome", name)]
        if not outcomes and not self._given.get("outcome") and (wide := self._wide(shared)):
            return ColumnLayout(shared, wide)
        shared["outcome"] = self._given.get("outcome") or self._outcome(outcomes)
        shared["condition"] = self._given["condition"] if "condition" in self._given else self._condition()
        for role in ("requests", "tokens", "cost", "capped"):
            guessed = [name for name in candidates(role, self._free) if name not in shared["outcome"]]
            shared[role] = self._given.get(role, [name for name in guessed if self._fits(role, name)][:1])
        if not shared["tokens"] and "tokens" not in self._given:
            shared["tokens"] = next((list(parts) for parts in TOKEN_PARTS if {*parts} <= {*self._free}), [])
        return ColumnLayout({role: shared[role] for role in ROLES if shared[role]}, {})

    def _named(self, role: str, text: str) -> list[str]:
        titles = {column_name(title): name for name, title in self._sheet.titles.items()}
        titles |= {name: name for name in self._sheet.columns if name not in titles}
        whole = titles.get(exact_name(text)) or titles.get(column_name(text))
        names = [whole] if whole else [titles.get(column_name(part), "") for part in text.split("+")]
        if text and not all(names):
            raise self._refusal(f"has no column {text[:60]!r}", role, self._sheet.columns)
        return names if text else []

    def _fits(self, role: str, column: str) -> bool:
        """Whether a column's cells suit the role. Exit codes or a time limit do not suit `capped`."""
        if role == "outcome":
            return holds_outcomes(self._sheet, column)
        if role != "capped":
            return True
        words = words_of(self._sheet, column)
        if is_status(column):
            return any(word[:1].isalpha() and word not in FLAGS for word in words)
        return all(word in FLAGS or not word[:1].isdecimal() for word in words)

    def _outcome(self, readable: list[str]) -> list[str]:
        """Choose the outcome column.

        If none is readable, the likeliest is taken, so that its bad cell is refused with its row.
        """
        if not (named := readable or candidates("outcome", self._free)):
            raise self._refusal("no column is known as the outcome", "outcome", self._free)
        rivals = [name for name in readable[1:] if name != "status" and self._disagree(readable[0], name)]
        if rivals:
            raise self._refusal("several columns could be the outcome", "outcome", [readable[0], *rivals])
        return named[:1]

    def _disagree(self, one: str, other: str) -> bool:
        pairs = {(line.cells.get(one, ""), line.cells.get(other, "")) for line in self._sheet.lines}
        ends = ([ENDPOINTS.get(spelling(cell)) for cell in pair] for pair in pairs)
        return any({end.success for end in pair if end} == {True, False} for pair in ends)

    def _condition(self) -> list[str]:
        """Choose the condition column: the candidate whose value determines all the others.

        An experiment, for example, determines its model.
        """
        named = candidates("condition", self._free)
        runs = (line for line in self._sheet.lines if not line.named_like_total)
        rows = {tuple(map(line.cells.get, named)) for line in runs}
        counts = {name: len({row[at] for row in rows}) for at, name in enumerate(named)}
        finest = [name for name in named if counts[name] == len(rows)]
        if named and not finest:
            varying = [name for name in named if counts[name] > 1]
            choices = ["+".join(varying), *varying]
            raise self._refusal("several columns could be the condition", "condition", choices)
        return finest[:1]

    def _wide(self, shared: Roles) -> dict[str, Roles]:
        """The columns of each condition in a table with a row for each task; empty for any other table."""
        rest = [name for name in self._free if name not in shared["trial"]]
        found: dict[str, Roles] = defaultdict(dict)
        for name in rest:
            if (parts := split_name(name)) and self._fits(parts[1], name):
                found[parts[0]].setdefault(parts[1], [name])
        if not any("outcome" in roles for roles in found.values()):
            plain = [name for name in rest if not split_name(name) and self._fits("outcome", name)]
            if len(plain) < 2 or any(candidates(role, rest) for role in ("outcome", "condition")):
                return {}
            for name in plain:
                found[name]["outcome"] = [name]
        wide = {name: roles for name, roles in found.items() if "outcome" in roles}
        return dict(sorted(wide.items(), key=lambda item: rest.index(item[1]["outcome"][0])))

    def _refusal(self, cause: str, role: str, choices: Collection[str]) -> InputError:
        names = [self._sheet.titles.get(name, name)[:60] for name in choices if name]
        value = f"{role}={names[0] if 'several' in cause else 'NAME'}"
        flag = f"--column '{value}'" if " " in value else f"--column {value}"
        choice = listed(names, 12).replace(" and ", " or ")
        return self._sheet.refusal(f"{cause}; say which with {flag}. It may be {choice}")
