"""Follows the references from one trajectory to the next, never out of its folder and never twice."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.containers import PackedSource
from reverpi_tui.loaders.formats.describing import refuse_newer, users_file
from reverpi_tui.loaders.formats.documents.reading import Place, read_document
from reverpi_tui.loaders.source import Source


@dataclass
class Part:
    """One trajectory object: a file, or a subagent embedded in one."""

    source: Source
    document: Json
    place: Place
    incomplete: bool

    @cached_property
    def steps(self) -> list[Json]:
        return dicts(self.document.get("steps"))

    @cached_property
    def own_steps(self) -> list[Json]:
        return [step for step in self.steps if not is_copied(step)]

    @cached_property
    def splits_cache(self) -> bool:
        """Converters leave out a zero, so one step with cached tokens shows that all of them were counted."""
        return any(dig(step, "metrics", "cached_tokens") is not None for step in self.steps)

    @property
    def agent(self) -> str:
        return as_str(dig(self.document, "agent", "name"))

    @property
    def model(self) -> str:
        return as_str(dig(self.document, "agent", "model_name"))


def is_copied(step: Json) -> bool:
    return step.get("is_copied_context") is True


def results_of(step: Json) -> list[Json]:
    return dicts(dig(step, "observation", "results"))


def references_of(step: Json) -> list[Json]:
    return [ref for result in results_of(step) for ref in dicts(result.get("subagent_trajectory_ref"))]


class Files:
    def __init__(self, source: Source) -> None:
        self._source = source
        path = users_file(source)
        self.home = source if path == source.path else replace(source, path=path, root=None)
        """The first file where its neighbours are."""
        self.followed: list[str] = []
        self._seen = {path.resolve()}
        self._embedded: set[str] = set()

    def root(self) -> Part:
        return _read(self._source)

    def continued(self, first: Part) -> tuple[list[Part], bool]:
        """A trajectory and its continuations, and whether the last of them was reached."""
        parts = [first]
        while name := as_str(parts[-1].document.get("continued_trajectory_ref")):
            part = self._follow(parts[-1], name, "continuation")
            if part is None:
                return parts, False
            parts.append(part)
        return parts, True

    def subagents(self, part: Part) -> Iterator[Part]:
        for index, document in enumerate(as_list(part.document.get("subagent_trajectories"))):
            if isinstance(document, dict):
                self._embedded.add(as_str(document.get("trajectory_id")))
                yield Part(
                    part.source, document, part.place.at("subagent_trajectories", index), part.incomplete
                )
        for reference in (reference for step in part.own_steps for reference in references_of(step)):
            embedded_as, name = (
                as_str(reference.get("trajectory_id")),
                as_str(reference.get("trajectory_path")),
            )
            if embedded_as and embedded_as in self._embedded:
                continue
            if not name and embedded_as:
                part.source.warn(f"the subagent {embedded_as[:200]!r} is not in the file", check="reference")
            elif name and (subagent := self._follow(part, name, "subagent")):
                yield subagent

    def _follow(self, part: Part, name: str, what: str) -> Part | None:
        try:
            if "://" in name:
                raise InputError(name, "it is a remote address")
            source = (self.home if part.source is self._source else part.source).inside(name).quietly()
            source = source if _is_file(source) else packed_beside(self._source, name) or source
            if not _is_file(source):
                raise InputError(name, "no such file")
            if source.path.resolve() in self._seen:
                if what == "subagent":  # One that is resumed is named again.
                    return None
                raise InputError(name, "it was read already, so the references form a cycle")
            self._seen.add(source.path.resolve())
            followed = _read(source)
            if not followed.steps:
                raise InputError(name, "it holds no readable steps")
        except InputError as error:
            part.source.warn(f"the {what} {name[:200]!r} is not shown: {error.cause}", check="reference")
            return None
        self.followed.append(str(source.path))
        return followed


def packed_beside(source: Source, name: str) -> Source | None:
    """A run.db made from one file keeps that file's neighbours as attachments."""
    if not isinstance(source, PackedSource) or source.root is None:
        return None
    attached = source.at(source.root).inside(f"attachments/{Path(name).name}").quietly()
    return attached if _is_file(attached) else None


def _is_file(source: Source) -> bool:
    return os.path.isfile(source.path)  # noqa: PTH113 - `Path.is_file` raises on a name that is too long


def _read(source: Source) -> Part:
    value, _, incomplete = read_document(source)
    document = as_dict(value)
    refuse_newer(source, document.get("schema_version"), "ATIF-v", 1)
    return Part(source, document, Place.of(source), incomplete)
