"""Collects what the files of one run say, and names the file that is at odds with the others.

A run records most facts several times. Each file's version is a claim; `settle` blames the minority,
or every side when nothing tells them apart.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import canonical, digest, seal_holds
from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.report import Report, Skipped
from reverpi_tui.forensics.shapes import Json, as_dict, dig
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Source

_LONGEST_SHOWN = 40
_MOST_NAMED = 3


class RequestAddress(NamedTuple):
    arm: str | None = None
    request: int | None = None


NOWHERE = RequestAddress()
Expect = Callable[[object, str, str], bool]
"""Takes whether something holds, the check's name, and what to say if it does not."""


class _Claim(NamedTuple):
    file: str
    step: RequestAddress
    weight: int


@dataclass
class _Topic:
    """One fact, with the claims for each of its versions and how a message shows that version."""

    check: str
    what: str
    sides: dict[object, list[_Claim]] = field(default_factory=dict)
    shown: dict[object, str] = field(default_factory=dict)


class Checker:
    """Records the checks of one run in a report.

    Files are named relative to `source`; for a lone file, the name is empty.
    """

    def __init__(self, source: Source, report: Report) -> None:
        self.source = source
        self.report = report
        self._topics: dict[tuple[str, str], _Topic] = {}
        self._named: set[str] = set()
        self._said: set[Problem] = set()

    def label(self, file: str) -> str:
        return os.path.normpath(f"{self.source.label}/{file}") if file else self.source.label

    def problem(
        self, check: str, file: str, detail: str, step: RequestAddress = NOWHERE, line: int | None = None
    ) -> None:
        problem = Problem(self.label(file), check, detail, line, *step)
        self._named.add(file)
        if problem not in self._said:
            self._said.add(problem)
            self.report.problems.append(problem)

    def expect(
        self,
        holds: object,
        check: str,
        files: str | Iterable[str],
        detail: str,
        step: RequestAddress = NOWHERE,
    ) -> bool:
        self.report.checked[check] += 1
        if not holds:
            for file in [files] if isinstance(files, str) else files:
                self.problem(check, file, detail, step)
        return bool(holds)

    def about(self, files: str | Iterable[str], step: RequestAddress = NOWHERE) -> Expect:
        """`expect` with the files and the step filled in, for several checks of one place."""
        return lambda holds, check, detail: self.expect(holds, check, files, detail, step)

    def skip(self, checks: str, file: str, why: str = "the file is missing") -> None:
        for check in checks.split():
            if (skipped := Skipped(self.label(file), check, why)) not in self.report.skipped:
                self.report.skipped.append(skipped)

    def claim(
        self,
        check: str,
        what: str,
        file: str,
        value: object,
        step: RequestAddress = NOWHERE,
        *,
        weight: int = 1,
    ) -> None:
        """Record one file's version of a fact, for `settle` to compare.

        `weight` lets a record count for more than a figure that was derived from it.
        """
        topic = self._topics.setdefault((check, what), _Topic(check, what))
        side: object
        if isinstance(value, dict | list):
            side = ("digest", digest(value))
        else:
            side = (isinstance(value, bool), value)  # True is not 1, but 0.0 is 0.
            topic.shown[side] = _shown(value)
        topic.sides.setdefault(side, []).append(_Claim(file, step, weight))

    def claims(
        self, check: str, what: str, values: Mapping[str, object], step: RequestAddress = NOWHERE
    ) -> None:
        """Record each file's version of one fact."""
        for file, value in values.items():
            self.claim(check, what, file, value, step)

    def compare(
        self,
        check: str,
        what: str,
        one: tuple[Iterable[str], object],
        other: tuple[str, object],
        step: RequestAddress,
    ) -> bool:
        """Whether two values are equal; if not, record opposing claims.

        For values that are too large to keep or to hash again.
        """
        (files, value), (other_file, other_value) = one, other
        if value == other_value:
            self.report.checked[check] += 1
            return True
        for file in files:
            self.claim(check, what, file, ["one"], step)
        self.claim(check, what, other_file, ["other"], step)
        return False

    def settle(self) -> None:
        """Report each disagreement among the claims, blaming the minority.

        Clear majorities are settled first; a file that they blame then loses the ties.
        """
        ties = []
        for topic in self._topics.values():
            votes = {side: len(claims) for side, claims in topic.sides.items()}
            if sum(votes.values()) > 1:
                self.report.checked[topic.check] += 1
            if (winner := _winner(votes)) is None:
                ties.append(topic)
            else:
                self._blame(topic, winner)
        suspects = self._named | _at_odds_with_several(ties)
        for topic in ties:
            trust = {
                side: sum(claim.weight for claim in claims if claim.file not in suspects)
                for side, claims in topic.sides.items()
            }
            self._blame(topic, _winner(trust))
        self._topics.clear()

    def _blame(self, topic: _Topic, winner: object) -> None:
        check, what = topic.check, topic.what
        for side, claims in topic.sides.items():
            if side == winner:
                continue
            rival = winner or next(other for other in topic.sides if other != side)
            others = list(dict.fromkeys(claim.file for claim in topic.sides[rival]))
            names = ", ".join(others[:_MOST_NAMED]) + (", …" if len(others) > _MOST_NAMED else "")
            mine, theirs = topic.shown.get(side), topic.shown.get(rival)
            detail = f"{what} is {mine}, but {theirs} in" if mine and theirs else f"{what} differs from"
            for claim in claims:
                self.problem(check, claim.file, f"{detail} {names or 'its other records'}", claim.step)

    def has(self, file: str, needed_for: str = "") -> bool:
        """Whether the file exists. If not, that is no problem, but the checks that need it are skipped."""
        there = os.path.lexists(self.source.path / file)
        if not there:
            self.skip(needed_for, file)
        return there

    def file(self, name: str) -> Source:
        return self.source.inside(name) if name else self.source

    @contextmanager
    def reading(self, file: str, needed_for: str = "", step: RequestAddress = NOWHERE) -> Iterator[None]:
        """Turn a failure to read the file within the block into a problem, and go on."""
        self.report.checked["read"] += 1
        try:
            yield
        except (InputError, OSError) as error:
            cause = error.cause if isinstance(error, InputError) else error.strerror or str(error)
            self.problem("read", file, cause, step)
            self.skip(needed_for, file, "the file is damaged")

    def document(self, file: str, needed_for: str = "") -> Json:
        """A JSON object; empty if it is missing or damaged."""
        if self.has(file, needed_for):
            with self.reading(file, needed_for):
                value = self.file(file).document(exact=True)
                if not isinstance(value, dict) or not value:
                    raise InputError(file, "not a JSON object with the expected fields")
                return value
        return {}

    def unseal(
        self, sealed: object, file: str, what: str, step: RequestAddress = NOWHERE
    ) -> tuple[Json, bool]:
        """Check a seal, and return the payload and whether the seal holds.

        The payload is worth comparing even when the seal is broken.
        """
        holds = seal_holds(sealed) and dig(sealed, "cache_schema") == 1
        self.expect(holds, "seal", file, f"the seal of {what} does not match its content", step)
        return as_dict(dig(sealed, "payload")), holds


def _at_odds_with_several(ties: list[_Topic]) -> set[str]:
    """The files that disagree with several others, since one such file being wrong explains them all."""
    rivals: dict[str, set[frozenset[str]]] = defaultdict(set)
    for topic in ties:
        sides = [frozenset(claim.file for claim in claims) for claims in topic.sides.values()]
        for side in sides:
            for file in side:
                rivals[file].update(other for other in sides if other != side)
    return {file for file, others in rivals.items() if len(others) > 1}


def _winner(strength: dict[object, int]) -> object:
    most = max(strength.values())
    strongest = [side for side, value in strength.items() if value == most]
    return strongest[0] if len(strongest) == 1 else None


def _shown(value: object) -> str:
    """A short form for a message; empty when there is none."""
    if value is None:
        return "absent"
    if isinstance(value, str):
        return canonical(value) if len(value) <= _LONGEST_SHOWN else ""
    if isinstance(value, bool):
        return canonical(value)
    return f"{value:,}" if isinstance(value, int | float) and abs(value) < 1e30 else ""


def parse_exactly(text: object) -> Any:
    """JSON in a column or a body, with its numbers as they were hashed; None if it is not JSON."""
    return parse_or_none(text, exact=True)
