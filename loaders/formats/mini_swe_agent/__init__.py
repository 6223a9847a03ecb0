"""mini-swe-agent's `.traj.json`, versions 1 and 2, and bare lists of its messages."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.formats.documents.sniffing import MINI_SWE_AGENT, document_format
from reverpi_tui.loaders.source import Source

NAME = MINI_SWE_AGENT


def sniff(source: Source) -> bool:
    return document_format(source) == NAME


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.mini_swe_agent.runs import read_runs

    return read_runs(source)
