"""Starts the forks of a search one by one, until it has a verdict or must stop."""

from collections.abc import Callable, Sequence
from pathlib import Path

from reverpi_tui.forensics.bisection.search import ForkSearch, Probe
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import ORIGINAL
from reverpi_tui.forensics.shapes import as_count, as_str
from reverpi_tui.loaders.formats.tap import FILE
from reverpi_tui.loaders.formats.tap.endings import ending_by_facts, why_unknown
from reverpi_tui.loaders.formats.tap.tape import Tape, TapedArm
from reverpi_tui.loaders.formats.tap.threads import sort_exchanges
from reverpi_tui.recorder.gateway.arm import LiveArm
from reverpi_tui.recorder.gateway.site import Warn, read_intact_tape

_MOST_UNKNOWN_IN_A_ROW = 3


def begun_search(output: Path, identity: str, warn: Warn) -> Tape | None:
    """The tape of the search to resume, if there is one. `identity` names the arm that it must search."""
    if not (output / FILE).exists():
        return None
    _, tape = read_intact_tape(output, warn)
    if tape.header.get("bisects") != identity or ORIGINAL not in tape.arms:
        raise InputError(output, "holds no search of this run; give another -o")
    return tape


def numbers_in_copy(original: TapedArm, search: Tape) -> dict[int | None, int]:
    """Map the numbers of the original's exchanges to those of its copy on a search's tape."""
    copies = search.arms[ORIGINAL].exchanges
    if len(original.exchanges) != len(copies):
        raise InputError("--resume", "the search was killed before its first fork; delete it and start again")
    return {one.number: copy.number or 0 for one, copy in zip(original.exchanges, copies, strict=True)}


def _probe_of(arm: TapedArm) -> Probe:
    point = as_count(arm.fact("arm", "forked_at")) or 1
    return Probe(point, as_count(arm.fact("arm", "confirms")), ending_by_facts(arm).endpoint.success)


class Searcher:
    def __init__(
        self,
        original: TapedArm,
        earlier: Sequence[TapedArm],
        allowance: int,
        start: Callable[[str, Probe], LiveArm],
    ) -> None:
        """`earlier` are the forks on the tape. `start` begins a named fork, at most `allowance` times."""
        requests = sort_exchanges(original.exchanges).main.requests
        self.search = ForkSearch(len(requests), list(map(_probe_of, earlier)))
        self._names = {arm.name for arm in earlier}
        self._allowance = allowance
        self._start = start
        self._under_way: dict[LiveArm, Probe] = {}
        self._unknown_in_a_row = 0
        self.halted = ""
        """Why it starts no further fork, if it has no verdict."""

    def next_arm(self) -> LiveArm | None:
        probe = self.search.next_probe(list(self._under_way.values()))
        if probe and not self._allowance:
            self.halted = self.halted or "the budget is spent"
        if probe is None or self.halted:
            return None
        self._allowance -= 1
        name = f"fork-{len(self._names) + 1}"
        self._names.add(name)
        arm = self._start(name, probe)
        self._under_way[arm] = probe
        return arm

    def take(self, arm: LiveArm) -> Probe:
        """Add the outcome of a fork that has ended to the search."""
        del self._under_way[arm]
        probe = _probe_of(arm.taped)
        self.search = ForkSearch(self.search.requests, [*self.search.probes, probe])
        self._unknown_in_a_row = self._unknown_in_a_row + 1 if probe.success is None else 0
        if self._unknown_in_a_row >= _MOST_UNKNOWN_IN_A_ROW:
            cause = why_no_outcome(arm)
            self.halted = f"{self._unknown_in_a_row} forks in a row had no outcome, the last {cause}"
        return probe


def why_no_outcome(arm: LiveArm) -> str:
    detail = as_str(arm.taped.fact("stop", "detail")).removesuffix(".")
    if not detail and (code := arm.taped.fact("end", "check_exit_code")):
        detail = f"The check exited with {code}"
    reason = why_unknown(ending_by_facts(arm.taped))
    return f"{reason} ({detail})" if detail else reason
