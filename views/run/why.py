"""An explanation, as a page and as JSON."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.diagnosis.verifier import Verifier
from reverpi_tui.forensics.explanation import Explanation, Suspect
from reverpi_tui.forensics.explanation.experiment import POINT_OF_NO_RETURN
from reverpi_tui.forensics.model import Log, Run
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.naming import Refer, refer_on_page
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, Place, aside
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.terminal import on_page
from reverpi_tui.views.run.details import text_page
from reverpi_tui.views.run.forks import fork_chart, search_items

_KIND_NAMES = {"lost_context": "lost text", "reread_replaced": "read again", "cap_exhausted": "cap"}
_FIRST_FAILURE = re.compile(r"(?m)^(?:E {3}.*|FAIL.*|ERROR: .*|.{0,200}not found$)")
_LONGEST_SENTENCE = 1_000


def track_json(track: Track) -> Json:
    return {"path": track.run.location, "label": track.run.label or None, "arm": track.arm.name}


def explanation_json(explanation: Explanation, twin_json: Callable[[Track], Json] = track_json) -> Json:
    """An explanation as JSON, with each twin named by `twin_json`.

    Sentences with recorded words are each a `Quote`, for an export to mask.
    """
    run, stopping = explanation.track.run, explanation.diagnosis.stopping
    return {
        "task": run.task,
        "trial": int(run.trial) if run.trial.isdecimal() and len(run.trial) < 10 else run.trial or None,
        "label": run.label or None,
        "trial_name": run.trial_name,
        "id": run.identity,
        "arm": explanation.track.arm.name,
        "endpoint": explanation.track.arm.ending.endpoint.value,
        "scripted": run.scripted,
        "twins": len(explanation.twins),
        "twin_runs": [twin_json(twin) for twin in explanation.twins],
        "headline": doc.Quote(explanation.headline),
        "cause": explanation.diagnosis.failure.cause.value,
        "verifier": _verifier_json(explanation.diagnosis.verifier),
        "stop": stopping.stop.value if stopping.stop else None,
        "stop_quote": doc.Quote(words.brief(stopping.quote, 500)) or None,
        "setup": [doc.Quote(difference.text) for difference in explanation.setup],
        "suspects": [_suspect_json(suspect, twin_json) for suspect in explanation.suspects],
    }


def _verifier_json(verifier: Verifier) -> Json:
    return {
        "state": verifier.state.value,
        "failing_tests": list(dict.fromkeys(failure.name for failure in verifier.failures)),
        "passed": verifier.passed,
        "messages": list(map(doc.Quote, verifier.messages)),
        "missing": list(verifier.missing),
        "notes": list(map(doc.Quote, verifier.notes)),
    }


def _suspect_json(suspect: Suspect, twin_json: Callable[[Track], Json]) -> Json:
    twin = suspect.twin
    return {
        "kind": suspect.kind,
        **suspect.spot.step.as_json(),
        "tool": suspect.tool,
        "text": doc.Quote(suspect.text),
        "evidence": list(map(doc.Quote, suspect.evidence)),
        "weak": suspect.weak,
        "twin": None if twin is None else twin_json(twin.track) | twin.step.as_json(),
    }


def kind_name(suspect: Suspect) -> str:
    name = _KIND_NAMES.get(suspect.kind, suspect.kind.replace("_", " "))
    return f"weak: {name}" if suspect.weak else name


def twin_name(explanation: Explanation, twin: Track, *, by_path: bool = True) -> str:
    """What a twin is called. Unless `by_path`, the name shows nothing of where its file lies."""
    failed, run = explanation.track.run, twin.run
    if run is failed:
        return f"the {twin.arm.name} arm"
    if run.trial_name:
        name = run_name(run)
    elif run.trial and run.trial != failed.trial and run.location == failed.location:
        name = f"trial {run.trial}"
    elif by_path:
        name = words.told_apart(failed, run)[1]
    else:
        name = run.label or f"run {run.identity[:8]}"
    return f"{name} ({twin.arm.name})" if len(run.arms) > 1 else name


def lead_items(
    explanation: Explanation, name_twin: Callable[[Track], str], side: str = ""
) -> Iterator[doc.Block]:
    """The blocks of an explanation that come before its suspects. Enter on a statement opens its log."""
    headline = f"{side}: {explanation.headline}" if side else explanation.headline
    yield doc.Paragraph(doc.Phrase(doc.Quote(headline), "strong"))
    yield from search_items(explanation.track)
    notes = [_compared_with(explanation, name_twin)] if explanation.twins else []
    notes += [difference.text for difference in explanation.setup]
    yield from (doc.Paragraph(doc.Quote(note), "muted") for note in notes)
    entries = []
    for statement in explanation.statements:
        subject = doc.Phrase(statement.subject, "strong")
        if statement.log:
            subject = replace(
                subject, target=LineTarget(detail=partial(_log_page, statement.log), landmark=True)
            )
        text = doc.Phrase(doc.Quote(statement.text))
        entries.append([subject, doc.Phrase(" "), text, *_lines(statement.details)])
    if entries:
        yield doc.Bullets(entries)


def _twins_succeeded(explanation: Explanation) -> bool:
    return all(twin.arm.ending.endpoint.success for twin in explanation.twins)


def _compared_with(explanation: Explanation, name_twin: Callable[[Track], str]) -> str:
    text = f"Compared with {words.listed([name_twin(twin) for twin in explanation.twins])}"
    if not _twins_succeeded(explanation):
        text += ", taken as good"
    if not explanation.track.run.scripted and any(twin.run.scripted for twin in explanation.twins):
        text += "; a twin's model is scripted"
    return f"{text}."


def suspect_list(explanation: Explanation, refer: Refer, name_twin: Callable[[Track], str]) -> doc.Bullets:
    """The suspects in order. On a page each leads to its step, and is its target's `item`."""
    items = []
    for suspect in explanation.suspects:
        target = LineTarget(Place.of(*suspect.spot), item=suspect, landmark=True)
        item = [
            replace(refer(suspect.spot.track.run, suspect.spot.step), style="strong", target=target),
            doc.Phrase(f" [{kind_name(suspect)}] ", tone="muted" if suspect.weak else "warning"),
            doc.Phrase(doc.Quote(suspect.text)),
            *_lines(suspect.evidence, "muted"),
        ]
        if twin := suspect.twin:
            name = twin.name
            if twin.track.run is not explanation.track.run:
                name += f" of {name_twin(twin.track)}"
            other = doc.Phrase(name, tone="muted", link=refer(twin.track.run, twin.step).link)
            item += [doc.BREAK, doc.Phrase("Compare ", tone="muted"), other]
        items.append(item)
    return doc.Bullets(items, numbered=True)


def _lines(quotes: Sequence[str], tone: doc.Tone = "") -> list[doc.Phrase]:
    return [span for quote in quotes for span in (doc.BREAK, doc.Phrase(doc.Quote(quote), tone=tone))]


def explanation_blocks(explanation: Explanation) -> list[Block]:
    name_twin = partial(twin_name, explanation)
    items = [
        fork_chart(explanation.track) if isinstance(item, doc.Figure) else item
        for item in lead_items(explanation, name_twin)
    ]
    if explanation.suspects:
        items.append(suspect_list(explanation, refer_on_page, name_twin))
    return on_page(items)


def _log_page(log: Log) -> Page:
    title = f"{log.name}, without {words.size(log.left_out)}" if log.left_out else log.name
    return text_page(title, Body(log.text), find=_FIRST_FAILURE)


def headline_rows(explanation: Explanation, side: str, width: int, most: int) -> list[Text]:
    """The headline in at most `most` rows. To fit, it drops its first sentence, but never an assumption."""
    opening, _, rest = _sentence(explanation.headline).partition(". ")
    sure = _twins_succeeded(explanation)
    sign = (f" ▶ {side}: " if side else " ▶ ", palette.WARNING)
    text = f"{opening}{'' if sure else ' (taken as good)'}. {rest}"
    if len(Line(styled(sign, text), indent=3).rows(0, width)) > most:
        text = rest if sure else f"Twin taken as good. {rest}"
        if explanation.assumed:
            text = f"Taken as failed. {text}"
    return Line(styled(sign, (text, "bold")), indent=3, clip=most).rows(0, width)


def suspect_rows(explanation: Explanation, rank: int, width: int, most: int) -> list[Text]:
    suspect = explanation.suspects[rank]
    text = styled(
        (f" ▶ {rank + 1}/{len(explanation.suspects)} [{kind_name(suspect)}] ", palette.WARNING),
        (_sentence(suspect.text), "bold"),
        f" {_sentence(' '.join(suspect.evidence))}".rstrip(),
    )
    return Line(text, indent=3, clip=most).rows(0, width)


def why_page(explanations: Sequence[Explanation]) -> Page:
    """The page of explanations, those with twins first. Of many, any with nothing to show are only named."""
    blocks: list[Block] = []
    bare = [item for item in explanations if len(explanations) > 1 and _is_bare(item)]
    shown = [item for item in explanations if not (bare and _is_bare(item))]
    for explanation in sorted(shown, key=lambda item: not item.twins):
        run = explanation.track.run
        title = styled((run_name(run), "bold underline"), f" · {one_line(words.model(run))}")
        blocks += [Line(title, indent=2), *explanation_blocks(explanation), Line()]
    if bare:
        names = "; ".join(run_name(item.track.run) for item in bare)
        text = styled(("Nothing stands out in these, which have no good twin: ", "bold"), names)
        blocks += [Line(text, indent=2), Line()]
    if note := caveat(explanations):
        blocks.append(aside(note))
    return Page(blocks, Text("Why"))


def caveat(explanations: Sequence[Explanation]) -> str:
    kinds = {suspect.kind for explanation in explanations for suspect in explanation.suspects}
    if POINT_OF_NO_RETURN in kinds:
        return "Only the point of no return was tested. Any other suspect is evidence, not a proven cause."
    return "A suspect is evidence, not a proven cause." if kinds else ""


def _is_bare(explanation: Explanation) -> bool:
    return not (explanation.twins or explanation.suspects or explanation.statements)


def _sentence(text: str) -> str:
    return one_line(text, _LONGEST_SENTENCE)


def run_name(run: Run) -> str:
    if trial := run.trial_name:
        return one_line(" · ".join(filter(None, (trial, run.settings.get("step")))))
    return one_line(run.label if run.task in run.label else " · ".join(filter(None, (run.task, run.label))))
