"""The sealed prefix that both arms replay."""

from dataclasses import dataclass
from functools import cached_property

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import seal_holds
from reverpi_tui.forensics.shapes import Json, as_dict, dicts
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.tools import ToolOutput


@dataclass(frozen=True)
class SealedPrefix:
    entries: list[Json]
    boundary: Json

    @cached_property
    def results(self) -> dict[str, ToolOutput]:
        """The prefix's tool results as the boundary has them, by call id."""
        source = self.boundary["source"]
        flags = {item["call_id"]: item["is_error"] for item in source["observation_meta"]}
        observed = (message for message in source["messages"] if message["role"] == "tool")
        return {item["call_id"]: ToolOutput(item["content"], flags[item["call_id"]]) for item in observed}

    def source(self, index: int) -> Json | None:
        """The request that an arm must make at this place; None once it is past the boundary."""
        fixed = [*self.entries, self.boundary]
        return fixed[index]["source"] if index < len(fixed) else None


def read_prefix(run: Source) -> SealedPrefix:
    tape, boundary = (_unseal(run.inside(name)) for name in ("tape.json", "boundary.json"))
    return SealedPrefix(dicts(tape.get("entries")), boundary)


def _unseal(file: Source) -> Json:
    sealed = file.document(exact=True)
    if not seal_holds(sealed):
        raise InputError(file.label, "its seal does not hold")
    return as_dict(sealed["payload"])
