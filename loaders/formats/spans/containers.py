"""Finds the spans in whatever holds them, and gives them one shape."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_number, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.reading.times import epoch_seconds

OBSERVATION = "langfuse.observation."
"""The prefix of Langfuse's own attribute names, under which the fields of its exports are put too."""

_HOLDERS = (
    *("resourceSpans", "resource_spans", "batches", "scopeSpans", "scope_spans"),
    *("instrumentationLibrarySpans", "spans", "sessionSpans", "child_spans", "children"),
    *("observations", "trace", "traces", "data", "result"),
)
_IDS = ("spanId", "spanID", "span_id", "context.span_id", "spanContext.spanId")
_TRACES = ("traceId", "traceID", "trace_id", "context.trace_id", "spanContext.traceId")
_PARENTS = (
    *("parentSpanId", "parentSpanID", "parent_span_id", "parent_id", "parentId", "parent.span_id"),
    *("parentSpanContext.spanId", "parentObservationId", "parent_observation_id"),
)
_NAMES = ("name", "operationName", "span_name")
_STARTS = ("startTimeUnixNano", "start_time_unix_nano", "startTime", "start_time", "timestamp")
_ENDS = ("endTimeUnixNano", "end_time_unix_nano", "endTime", "end_time")
_OBSERVED = {
    "type": ("type",),
    "input": ("input",),
    "output": ("output",),
    "level": ("level",),
    "status_message": ("statusMessage", "status_message"),
    "model.name": ("model", "providedModelName", "provided_model_name"),
    "usage_details": ("usageDetails", "usage_details", "usage"),
    "cost": ("costDetails.total", "cost_details.total", "calculatedTotalCost", "calculated_total_cost"),
}
_DURATION = regex(r"PT(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d+)?)S)?")


@dataclass(slots=True, eq=False)
class Span:
    id: str
    trace: str
    parent: str
    name: str
    start: float | None
    end: float | None
    error: str
    """The error message; empty unless the span failed."""
    attributes: Json
    events: list[tuple[str, Json]]
    raw: Raw
    scores: list[Json] = field(default_factory=list)
    """The scores of the span's trace."""


def decoded(value: object) -> Any:
    """The value, parsed if it is JSON in a string. Some are encoded twice."""
    for _ in range(2):
        if isinstance(value, str) and value.lstrip()[:1] in ("[", "{", '"'):
            value = value if (parsed := parse_or_none(value)) is None else parsed
    return value


def with_prefix(attributes: Json, prefix: str) -> Json:
    """The attributes whose names start with `prefix`, under the rest of their names."""
    return {key.removeprefix(prefix): value for key, value in attributes.items() if key.startswith(prefix)}


def spans_in(value: object, place: DocumentPosition, outer: Json | None = None) -> Iterator[Span]:
    """Yield the spans in a value. `outer` is what the enclosing records say of their spans."""
    outer = outer or {}
    if isinstance(value, list):
        for index, item in enumerate(value):
            if isinstance(item, dict | list):
                yield from spans_in(item, place.at(index), outer)
        return
    record = as_dict(value)
    if span := _span(record, place, outer):
        yield span
        outer = outer | {"trace": span.trace, "parent": span.id}
    elif "observations" in record:
        trace = as_dict(record.get("trace")) or record
        outer = outer | {
            "trace": trace.get("id"),
            "session": first(trace, "sessionId", "session_id"),
            "scores": dicts(trace.get("scores") or record.get("scores")),
        }
    elif "resource" in record:
        outer = outer | {"session": _attributes(dig(record, "resource", "attributes")).get("session.id")}
    for key in _HOLDERS:
        if isinstance(record.get(key), dict | list):
            yield from spans_in(record[key], place.at(key), outer)


def _span(record: Json, place: DocumentPosition, outer: Json) -> Span | None:
    span_id = _id(first(record, *_IDS))
    start = first(record, *_STARTS)
    if span_id and start and "role" not in record and first(record, *_NAMES):
        attributes = _attributes(first(record, "attributes", "span_attributes", "tags"))
        columns = with_prefix(record, "attributes.")  # Phoenix's tables have a column for each.
        attributes |= {key: value for key, value in columns.items() if value is not None}
        if as_str(record.get("span_kind")) in ("LLM", "TOOL", "AGENT"):
            attributes.setdefault("openinference.span.kind", record["span_kind"])
    elif _is_observation(record):
        span_id = _id(record["id"])
        attributes = _attributes(dig(decoded(record.get("metadata")), "attributes"))
        attributes |= {OBSERVATION + name: first(record, *keys) for name, keys in _OBSERVED.items()}
    else:
        return None
    if session := outer.get("session") or first(record, "sessionId", "session_id"):
        attributes.setdefault("session.id", session)
    references = (item.get("spanID") for item in dicts(record.get("references")))
    events = [_event(event) for event in dicts(record.get("events") or record.get("logs"))]
    started = _time(start)
    return Span(
        id=span_id,
        trace=_id(first(record, *_TRACES) or outer.get("trace")),
        parent=_id(first(record, *_PARENTS) or next(references, None) or outer.get("parent")),
        name=as_str(first(record, *_NAMES)),
        start=started,
        end=_time(first(record, *_ENDS)) or _end(started, record.get("duration")),
        error=_error(record, attributes, events),
        attributes=attributes,
        events=events,
        raw=place.raw(),
        scores=outer.get("scores", []),
    )


def _is_observation(record: Json) -> bool:
    return (
        as_str(record.get("type")).isupper()
        and "id" in record
        and not record.keys().isdisjoint(("startTime", "start_time"))
        and not record.keys().isdisjoint(("traceId", "trace_id", "level"))
    )


def _id(value: object) -> str:
    return str(value).removeprefix("0x") if isinstance(value, str | int) else ""


def _time(value: object) -> float | None:
    if isinstance(value, list) and len(value) == 2:  # The JavaScript SDK's seconds and nanoseconds.
        return epoch_seconds((as_number(value[0]) or 0) + (as_number(value[1]) or 0) / 1e9)
    return epoch_seconds(value)


def _end(start: float | None, duration: object) -> float | None:
    """A span's end time, from its start and a duration in microseconds or in ISO form."""
    if start is None:
        return None
    if iso := _DURATION.fullmatch(as_str(duration)):
        hours, minutes, seconds = (float(part or 0) for part in iso.groups())
        return start + (hours * 3600 + minutes * 60 + seconds)
    microseconds = as_number(duration)
    return None if microseconds is None else start + microseconds / 1e6


def _event(event: Json) -> tuple[str, Json]:
    attributes = _attributes(first(event, "attributes", "Attributes", "fields"))
    return as_str(first(event, "name", "Name") or attributes.get("event")), attributes


def _error(record: Json, attributes: Json, events: list[tuple[str, Json]]) -> str:
    codes = (
        first(record, "status.code", "status.status_code", "status_code", "statusCode", "status"),
        *(attributes.get(key) for key in ("otel.status_code", OBSERVATION + "level", "gen_ai.tool.status")),
    )
    failed = any(code == 2 or as_str(code).upper().endswith("ERROR") for code in codes)
    if not (failed or attributes.get("error") in (True, "true")):
        return ""
    causes = (
        first(record, "status.message", "status.description", "status_message"),
        first(attributes, "otel.status_description", OBSERVATION + "status_message"),
        *(fields.get("exception.message") for _, fields in events),
        attributes.get("error.type"),
    )
    return next(filter(None, map(as_str, causes)), "The span's status is an error.")


def _attributes(given: object) -> Json:
    """Attributes as a dict, from a list of keys and values or from an object."""
    given = decoded(given)
    if isinstance(given, dict):
        return dict(given)
    return {as_str(item.get("key")): _value(item.get("value")) for item in dicts(given)}


def _value(value: object) -> Any:
    """An attribute's value, without the object naming its type that OTLP wraps it in."""
    if not isinstance(value, dict):
        return value
    kind, inner = next(iter(value.items()), ("", None))
    if kind.startswith("array"):
        return [_value(item) for item in as_list(dig(inner, "values"))]
    return _attributes(dig(inner, "values")) if kind.startswith("kvlist") else inner
