"""Which run, and which call of it, started each subagent of an input."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.model import STARTED_BY, SUBAGENT_OF, Run, ToolCall
from reverpi_tui.forensics.shapes import as_dict, as_str

_Calls = dict[str, dict[ToolCall, Run]]
"""Calls and the runs that made them, by the id or the prompt that a subagent is known by."""


class Family:
    """Links each subagent to the run and the call that started it.

    A call is known by its recorded id or, failing that, by an argument that is the subagent's prompt.
    """

    def __init__(self, runs: Sequence[Run] = ()) -> None:
        self._runs = runs
        self._parents = _named_parents(runs)
        self._started: dict[ToolCall, list[Run]] = {}
        by_id, by_prompt = self._calls() if self._parents else ({}, {})
        for child in sorted(self._parents, key=lambda run: STARTED_BY not in run.settings):
            named = self._possible_starters(child, by_id.get(child.settings.get(STARTED_BY, ""), {}))
            asking = self._possible_starters(child, by_prompt.get(_prompt(child), {}))
            # Some providers start their ids afresh in every reply.
            likely = [call for call in asking if call not in self._started and (call in named or not named)]
            if call := next(iter(named if len(named) == 1 else likely), None):
                self._parents[child] = (named | asking)[call]
                self._started.setdefault(call, []).append(child)

    def started_by(self, call: ToolCall) -> Sequence[Run]:
        return self._started.get(call, ())

    def tree(self) -> Iterator[tuple[Run, int]]:
        """Every run with its depth, each subagent below its parent."""
        children: dict[Run | None, list[Run]] = defaultdict(list)
        for run in reversed(self._runs):
            children[self._parents.get(run)].append(run)
        waiting = [(run, 0) for run in children[None]]
        while waiting:
            run, depth = waiting.pop()
            yield run, depth
            waiting += [(child, depth + 1) for child in children[run]]

    def _calls(self) -> tuple[_Calls, _Calls]:
        by_id: _Calls = {run.settings[STARTED_BY]: {} for run in self._parents if STARTED_BY in run.settings}
        by_prompt: _Calls = {prompt: {} for run in self._parents if (prompt := _prompt(run))}
        for run in self._runs:
            for request, call in (made for part in run.parts for made in part.calls()):
                if request.replayed:
                    continue
                if call.id in by_id:
                    by_id[call.id][call] = run
                for value in as_dict(call.arguments).values():
                    if (prompt := as_str(value).strip()) in by_prompt and action_of(call).kind == "other":
                        by_prompt[prompt][call] = run
        return by_id, by_prompt

    def _possible_starters(self, child: Run, calls: dict[ToolCall, Run]) -> dict[ToolCall, Run]:
        """Keep the calls of the child's parent, or else those of its session's runs not below it."""
        own = {call: run for call, run in calls.items() if run is self._parents[child]}
        root = self._lineage(child)[-1]
        return own or {
            call: run
            for call, run in calls.items()
            if child not in (lineage := self._lineage(run))
            and (lineage[-1] is root or run.location == child.settings[SUBAGENT_OF])
        }

    def _lineage(self, run: Run) -> list[Run]:
        """The run and its ancestors, up to the root."""
        lineage = [run]
        while lineage[-1] in self._parents:
            lineage.append(self._parents[lineage[-1]])
        return lineage


def _prompt(run: Run) -> str:
    return run.question.text.strip() if run.question else ""


def _named_parents(runs: Sequence[Run]) -> dict[Run, Run]:
    """Map each subagent to its parent: the nearest earlier run with the label, file or task that it names."""
    parents: dict[Run, Run] = {}
    # A trial's further log may come before its main one.
    known = {run.label: run for run in reversed(runs) if not run.is_subagent}
    for run in runs:
        if name := run.settings.get(SUBAGENT_OF):
            if name in known:
                parents[run] = known[name]
            known.setdefault(run.location, run)
        else:
            known[run.location] = known[run.task] = run
        known[run.label] = known[run.label.partition(":")[2]] = run  # A folder puts the file before it.
    return parents
