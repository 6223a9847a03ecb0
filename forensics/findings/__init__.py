"""What a reader should know about a run, ranked. Findings state what is recorded, never why."""

from reverpi_tui.forensics.findings.calls import call_findings
from reverpi_tui.forensics.findings.code import code_findings
from reverpi_tui.forensics.findings.context import context_findings
from reverpi_tui.forensics.findings.endings import ending_findings
from reverpi_tui.forensics.findings.finding import KINDS, Finding, Severity, stretches
from reverpi_tui.forensics.findings.tokens import cache_findings, gap_findings
from reverpi_tui.forensics.model import Run

__all__ = ["KINDS", "Finding", "Severity", "findings"]

_RANKS = {kind: rank for rank, kind in enumerate(KINDS)}


def findings(run: Run) -> list[Finding]:
    """The most serious first; within a kind, in the order of the run."""
    found = gap_findings(run)
    for stretch in stretches(run):
        for find in (ending_findings, call_findings, code_findings, context_findings, cache_findings):
            found.extend(find(stretch))
    return sorted(found, key=lambda finding: _RANKS[finding.kind])
