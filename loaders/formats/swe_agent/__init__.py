"""SWE-agent's `.traj`, from 0.x to 1.1, with demonstrations and retry attempts."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.formats.documents.sniffing import SWE_AGENT, document_format
from reverpi_tui.loaders.source import Source

NAME = SWE_AGENT


def sniff(source: Source) -> bool:
    return document_format(source) == NAME


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.swe_agent.runs import read_runs

    return read_runs(source)
