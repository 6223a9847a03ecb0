"""A user's notes, set apart from recorded text by their margin."""

from collections.abc import Sequence

from rich.text import Text

from reverpi_tui.forensics import notes, words
from reverpi_tui.forensics.actions.names import call_target
from reverpi_tui.forensics.model import Run
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.excerpt import Excerpt, preview
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, Place, aside
from reverpi_tui.views.kit.sanitise import one_line, styled


def note_place_name(run: Run, target: notes.Target) -> str:
    if target.arm is None:
        return "the run"
    if target.request is None:
        return f"the {target.arm} arm"
    name = f"{target.arm} request {target.request}"
    if call := notes.call_of(run, target):
        what = one_line(f"{call.name} {call_target(call)}", 40)
        return f"{name}, {'result of ' if target.observation else ''}{what}"
    return name


def note_blocks(run: Run, note: notes.Note) -> list[Block]:
    place = Place(run, note.target.arm, note.target.request, note.target.call)
    target = LineTarget(place, item=note)
    tags = " ".join(f"#{tag}" for tag in note.tags)
    name = note.where if note.was else note_place_name(run, note.target)
    title = styled(
        (f"✎ {note.kind} on {one_line(name)}", f"bold {palette.WARNING if note.was else palette.ACCENT}"),
        (f"  {one_line(tags)}", palette.ARCHIVE),
    )
    return [
        Line(title, LineTarget(place, item=note, landmark=True), indent=2),
        *preview(note.quote, 4, target, style=palette.MUTED, margin="  ┃ > "),
        Excerpt(note.text, target, language="markdown", margin="  ┃ ", prose=True),
    ]


def notes_page(
    annotated: Sequence[tuple[Run, Sequence[notes.Note]]],
    query: str = "",
    key: str = "n",
    how_to_review: str = "",
) -> Page:
    shown = [(run, note) for run, run_notes in annotated for note in notes.search(run_notes, query)]
    blocks = [block for run, note in shown for block in (*note_blocks(run, note), Line())]
    if not blocks:
        advice = f"Press {key} on a request, a call or an observation, or here for a note on the whole run."
        blocks = [aside("No note matches." if query else f"No notes yet. {advice}")]
    elif how_to_review and any(note.by_model and not note.confirmed for _, note in shown):
        blocks.append(aside(f"{how_to_review}."))
    matching = f" matching “{one_line(query)}”" if query else ""
    return Page(blocks, Text(f"{words.counted(len(shown), 'note')}{matching}"))
