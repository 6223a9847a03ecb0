"""Traces: any container of spans, with the attributes of OpenTelemetry GenAI, OpenInference or Langfuse."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, is_json_lines, read_values
from reverpi_tui.loaders.formats.documents.sniffing import top_values
from reverpi_tui.loaders.formats.spans.containers import spans_in
from reverpi_tui.loaders.formats.spans.conventions import kind_of
from reverpi_tui.loaders.source import Source

NAME = "spans"


def sniff(source: Source) -> bool:
    """Whether the file holds spans of a model, tool or agent.

    In a file of several values any span with attributes counts, since only the first values are seen and
    these may all be HTTP or framework spans.
    """
    spans = (span for value in top_values(source) for span in spans_in(value, DocumentPosition.of(source)))
    return any(
        kind_of(span) or (span.attributes and (is_json_lines(source) or "\n{" in source.head.strip()))
        for span in spans
    )


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.spans.runs import read_spans

    spans = (span for value, place, _ in read_values(source) for span in spans_in(value, place))
    return read_spans(source, spans)
