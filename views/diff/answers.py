"""Final answers and gold, field by field."""

from collections.abc import Mapping, Sequence

from reverpi_tui.forensics.model import FieldCheck
from reverpi_tui.views.kit import prose as doc

_LONGEST_VALUE = 200


def field_table(
    fields: Sequence[doc.Phrase],
    gold: Mapping[str, str] | None,
    answers: Sequence[tuple[str, Sequence[FieldCheck]]],
) -> doc.Table:
    """A table of each field's gold and of what the named answers gave. Without gold, nothing is judged."""
    columns = [{check.name: check for check in checks} for _, checks in answers]
    rows = []
    for field in fields:
        row: list[doc.Inline] = [field]
        if gold is not None:
            row.append(code(gold[field.text]) if field.text in gold else "not in gold")
        rows.append(row + [_given(checks, field.text, judged=gold is not None) for checks in columns])
    header = ["field"] if gold is None else ["field", "gold"]
    return doc.Table(header + [name for name, _ in answers], rows)


def code(text: str) -> doc.Phrase:
    return doc.Phrase(text, "code", limit=_LONGEST_VALUE)


def _given(checks: Mapping[str, FieldCheck], field: str, *, judged: bool) -> doc.Inline:
    check = checks.get(field)
    if check is None:
        return "" if checks else doc.Phrase("no answer", tone="muted")
    value = doc.Phrase("missing", tone="muted") if check.given is None else code(check.given)
    verdict = doc.Phrase("right", tone="good") if check.correct else doc.Phrase("wrong", tone="bad")
    return [verdict, ": ", value] if judged else value
