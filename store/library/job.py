"""What a command wants of the index."""

from dataclasses import dataclass
from enum import IntFlag
from pathlib import Path

from reverpi_tui.loaders.source import Source


class Need(IntFlag):
    """What is read from a file beside its runs and their charges."""

    PAIRS = 1
    """The rows of ReVerPi runs. Alone, it leaves their large event files unread."""
    ATTEMPTS = 2
    FINDINGS = 4
    TEXTS = 8
    """The texts for a search, and the tables of requests and calls."""


@dataclass(frozen=True)
class IndexRequest:
    needs: Need = Need.TEXTS
    gold: Path | None = None
    opened: Source | None = None
    """The source of the only root, if the caller has unpacked it already."""
