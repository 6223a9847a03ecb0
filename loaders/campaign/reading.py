"""What the campaign index keeps of a run folder."""

from dataclasses import dataclass

from reverpi_tui.forensics.campaign.model import Row
from reverpi_tui.forensics.model import Problem


@dataclass(frozen=True)
class Reading:
    """What one run folder gave: a row for each of its runs, or why it gave none."""

    rows: tuple[Row, ...] = ()
    warnings: tuple[Problem, ...] = ()
    """Their files are named relative to the run folder."""
    attachments: tuple[str, ...] = ()
    """The gold and score files that were used."""
    has_gold: bool = False
    failure: str = ""
