"""Follows the references from one trajectory to the next, never out of its folder and never twice."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.describing import refuse_newer
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, read_document
from reverpi_tui.loaders.formats.neighbours import at_home, attached, literally
from reverpi_tui.loaders.source import Source

_FILLER = ("(no assistant text)", "(tool use)")


@dataclass
class AtifTrajectory:
    """One trajectory object: a file, or a subagent embedded in one."""

    source: Source
    document: Json
    place: DocumentPosition
    incomplete: bool
    started_by: str = ""
    """For a subagent, the id of its parent's call."""

    @cached_property
    def steps(self) -> list[Json]:
        return dicts(self.document.get("steps"))

    @cached_property
    def own_steps(self) -> list[Json]:
        return [step for step in self.steps if not is_copied(step)]

    @cached_property
    def splits_cache(self) -> bool:
        """Whether cached tokens were counted.

        Converters leave out a zero, so one step with a count shows it.
        """
        return any(dig(step, "metrics", "cached_tokens") is not None for step in self.steps)

    @cached_property
    def call_steps(self) -> set[int]:
        """The `id()`s of the steps that hold only a call of an earlier reply with metrics.

        Some exports give each call a step of its own, after the step that has the reply and its metrics.
        """
        found, after_reply = set(), False
        for step in self.own_steps:
            if step.get("source") != "agent":
                after_reply = after_reply and step.get("source") == "system"
            elif step.get("metrics") or step.get("llm_call_count") is not None:
                after_reply = bool(step.get("metrics"))
            elif after_reply and says_nothing(step):
                found.add(id(step))
        return found

    @property
    def agent(self) -> str:
        return as_str(dig(self.document, "agent", "name"))

    @property
    def model(self) -> str:
        return as_str(dig(self.document, "agent", "model_name"))


def is_copied(step: Json) -> bool:
    return step.get("is_copied_context") is True


def says_nothing(step: Json) -> bool:
    """Whether the message is empty, or the filler that a converter writes in place of an empty one."""
    message = step.get("message")
    calls = dicts(step.get("tool_calls"))
    executed = [f"Executed {call.get('function_name')} {call.get('tool_call_id')}" for call in calls[:1]]
    return not message or message in [*_FILLER, *executed]


def results_of(step: Json) -> list[Json]:
    return dicts(dig(step, "observation", "results"))


def references_of(step: Json) -> list[Json]:
    return [ref for result in results_of(step) for ref in dicts(result.get("subagent_trajectory_ref"))]


def _starting_calls(part: AtifTrajectory) -> dict[str, str]:
    """The id of the call that started each subagent, keyed by the subagent's id and by its path.

    A result that names no call answers its step's only one.
    """
    found: dict[str, str] = {}
    for step in part.own_steps:
        calls = dicts(step.get("tool_calls"))
        only = calls[0].get("tool_call_id") if len(calls) == 1 else None
        for result in results_of(step):
            for reference in dicts(result.get("subagent_trajectory_ref")):
                for name in filter(None, map(reference.get, ("trajectory_id", "trajectory_path"))):
                    found.setdefault(as_str(name), as_str(result.get("source_call_id") or only))
    return found


class Files:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._home = at_home(source)
        self.followed: list[str] = []
        self._seen = {self._home.path.resolve()}
        self._embedded: set[str] = set()

    def continued(self, first: AtifTrajectory) -> tuple[list[AtifTrajectory], bool]:
        """A trajectory and its continuations, and whether the last of them was reached."""
        parts = [first]
        while name := as_str(parts[-1].document.get("continued_trajectory_ref")):
            part = self._follow(parts[-1], name, "continuation")
            if part is None:
                return parts, False
            parts.append(part)
        return parts, True

    def subagents(self, part: AtifTrajectory) -> Iterator[AtifTrajectory]:
        calls = _starting_calls(part)
        for index, document in enumerate(as_list(part.document.get("subagent_trajectories"))):
            if isinstance(document, dict):
                self._embedded.add(name := as_str(document.get("trajectory_id")))
                place = part.place.at("subagent_trajectories", index)
                yield AtifTrajectory(part.source, document, place, part.incomplete, calls.get(name, ""))
        for reference in (reference for step in part.own_steps for reference in references_of(step)):
            embedded_as = as_str(reference.get("trajectory_id"))
            name = as_str(reference.get("trajectory_path"))
            if embedded_as and embedded_as in self._embedded:
                continue
            if not name and embedded_as:
                part.source.warn(f"the subagent {embedded_as[:200]!r} is not in the file", check="reference")
            elif name and (subagent := self._follow(part, name, "subagent")):
                subagent.started_by = calls.get(name, "")
                yield subagent

    def _follow(self, part: AtifTrajectory, name: str, what: str) -> AtifTrajectory | None:
        try:
            if "://" in name:
                raise InputError(name, "it is a remote address")
            source = (self._home if part.source is self._source else part.source).inside(name).quietly()
            source = source if _is_file(source) else [*attached(self._source, literally(name)), source][0]
            if not _is_file(source):
                raise InputError(name, "no such file")
            if source.path.resolve() in self._seen:
                if what == "subagent":  # A resumed subagent is named again, which is no cycle.
                    return None
                raise InputError(name, "it was read already, so the references form a cycle")
            self._seen.add(source.path.resolve())
            followed = read_part(source)
            if not followed.steps:
                raise InputError(name, "it holds no readable steps")
        except InputError as error:
            part.source.warn(f"the {what} {name[:200]!r} is not shown: {error.cause}", check="reference")
            return None
        self.followed.append(str(source.path))
        return followed


def _is_file(source: Source) -> bool:
    return os.path.isfile(source.path)  # noqa: PTH113 - `Path.is_file` raises on a name that is too long


def read_part(source: Source) -> AtifTrajectory:
    value, _, incomplete = read_document(source)
    document = as_dict(value)
    refuse_newer(source, document.get("schema_version"), "ATIF-v", 1)
    return AtifTrajectory(source, document, DocumentPosition.of(source), incomplete)
