"""Lists to choose from: search hits, the runs of an input, the arms of a run."""

from collections.abc import Sequence
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.names import call_target
from reverpi_tui.forensics.model import SUBAGENT_OF, Recording, Run
from reverpi_tui.forensics.navigation.search import MOST_HITS, Hit
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.forensics.track import Track, default_tracks
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.naming import ending_phrase
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, LineTarget, Page, fit
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.table import Cell, table
from reverpi_tui.views.kit.terminal import as_text


def hits_page(hits: Sequence[Hit], query: str) -> Page:
    def row(position: int) -> Block:
        return Drawn(partial(_hit_row, hits[position]), LineTarget(item=position))

    matches = words.counted(sum(hit.matches for hit in hits), "match", "matches")
    texts = words.counted(len(hits), "text")
    if len(hits) == MOST_HITS:
        texts = f"the first {texts}"
    return Page([Lazy(len(hits), row)], safe(f"“{one_line(query)}” · {matches} in {texts}"))


def _hit_row(hit: Hit, width: int) -> list[Text]:
    part, request = hit.track.steps[hit.index]
    where = safe(one_line(f"{hit.track.side} {part.name} {request.number}"), palette.ACCENT)
    what = hit.what
    if hit.call is not None and what != "call":
        what = f"{hit.call.name} {call_target(hit.call)}"
        if action_of(hit.call).kind == "read" and len(what) > width // 4:
            what = call_target(hit.call).rpartition("/")[2]
    lead = max((width - 21 - width // 4) // 3, 4)
    before = hit.before.replace("\t", " ").lstrip()
    before = before if len(before) <= lead else f"…{before[-lead:]}"
    return [
        styled(
            fit(where, 14, pad=True),
            fit(safe(one_line(what), palette.MUTED), width // 4, pad=True),
            (f"{f'×{hit.matches}' if hit.matches > 1 else '':>5}  ", palette.MUTED),
            before,
            (hit.match.replace("\t", " "), palette.HIGHLIGHT),
            hit.after.replace("\t", " "),
        )
    ]


def ending_cell(track: Track) -> Text:
    return as_text(ending_phrase(track.arm))


def _track_cells(track: Track) -> list[Cell]:
    return [f"{len(track.steps):,}", words.logical_tokens(track.run, track.arm), ending_cell(track)]


def subagent_name(run: Run) -> str:
    """A subagent's name: its label without the parent's name or the folders that it may begin with."""
    name = run.label.removeprefix(f"{run.settings[SUBAGENT_OF]}, ")
    name = name[name.find(":subagent") + 1 :].rpartition("/")[2]
    return name or "subagent"


def runs_page(recording: Recording, current: Run, family: Family) -> Page:
    """The table of runs, with subagents below their parents. A failed run with good twins is a landmark."""
    from reverpi_tui.forensics.explanation.twins import Twins, failures

    good = Twins(recording.runs)
    twins = {track.run: len(found) for track in failures(recording.runs) if (found := good.of(track))}
    numbers = {run: number for number, run in enumerate(recording.runs, 1)}
    depths = dict(family.tree())
    rows: list[list[Cell]] = []
    for run, depth in depths.items():
        name = safe(f"{'  ' * (depth - 1)}↳ {one_line(subagent_name(run))}") if depth else run.label or "–"
        rows.append([f"{numbers[run]}", name, run.task, *_track_cells(default_tracks(run)[-1])])
        if twins:
            rows[-1].append(Text(f"▶ {twins[run]:,}" if run in twins else "", palette.WARNING))
    targets = [LineTarget(item=run, landmark=run in twins) for run in depths]
    header = ["", "run", "task", "requests", "tokens", "ending", *(["twins"] if twins else [])]
    failed = f"{len(twins):,} failed with a good twin (] next) · " if twins else ""
    title = safe(f"{words.counted(len(rows), 'run')} · {failed}{one_line(recording.location)}")
    return Page(table(header, rows, right={0, 3, 4}, targets=targets), title, 1 + list(depths).index(current))


def arms_page(tracks: Sequence[Track], side: str) -> Page:
    rows = [[track.name, *_track_cells(track), _last_prompt(track)] for track in tracks]
    targets = [LineTarget(item=track) for track in tracks]
    header = ["arm", "requests", "tokens", "ending", "last prompt"]
    blocks = table(header, rows, right={1, 2}, targets=targets)
    return Page(blocks, Text(f"Which arm to show in the {side} pane"), 1)


def _last_prompt(track: Track) -> str:
    events = [event for request in track.arm.requests for event in request.events] + track.arm.closing_events
    return next((event.body.text for event in reversed(events) if event.kind == "user"), "")
