"""The tape that `tap` and `fork` write. docs/formats/tape.md describes it."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.source import Source

NAME = "tap"
FORMAT = "reverpi-tui-tape"
FILE = "tape.jsonl"
STATES = "states"
"""The git directory beside the tape that holds the states of the workspace."""


def sniff(source: Source) -> bool:
    headers = source.first_records[:1] if FORMAT in source.head[:400] else []
    return any(header.get("format") == FORMAT for header in headers)


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.tap.runs import recording_of
    from reverpi_tui.loaders.formats.tap.tape import read_tape

    return recording_of(source, read_tape(source))
