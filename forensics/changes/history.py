"""A track's effects in order, followed through the scripts and files that it wrote on the way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import Effect, Verb
from reverpi_tui.forensics.actions.effects import effects_of
from reverpi_tui.forensics.actions.files import file_name, same_file
from reverpi_tui.forensics.actions.scripts import files_written, paths_in
from reverpi_tui.forensics.actions.shell import parse_shell
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.changes.patch import parse_patch
from reverpi_tui.forensics.model import UNNAMED_TOOL, Request, ToolCall
from reverpi_tui.forensics.track import Step

_LONGEST_TEXT = 500_000
_LONGEST_COMMAND = 2_000
_VERBS: dict[str, Verb] = {"new": "write", "deleted": "delete"}


class Change(NamedTuple):
    """An effect at its place in a track."""

    at: int
    """The index of the step."""
    call: ToolCall
    effect: Effect
    script: str = ""
    """The file that was run to make it."""

    @property
    def failed(self) -> bool:
        """Whether it had no effect: its call returned an error, and it was the call's last command."""
        return bool(self.call.result and self.call.result.is_error and self.effect.last)


def history(steps: Sequence[Step]) -> list[Change]:
    """All changes of these steps in order, failed attempts included."""
    files = _WrittenFiles()
    found: list[Change] = []
    for at, (_, request) in enumerate(steps):
        inferred = [
            Change(at, call, effect, script)
            for call in request.calls
            for own in effects_of(call)
            for effect, script in files.follow(own)
        ]
        found += inferred if request.changed is None else _observed(at, request, request.changed, inferred)
    return found


def _observed(at: int, request: Request, diff: Body, inferred: Sequence[Change]) -> Iterator[Change]:
    """The changes that a step's workspace diff shows, plus inferred ones that failed or touch no file."""
    for file in parse_patch(diff.text):
        verb = _VERBS.get(file.status, "edit")
        added = "\n".join(line for hunk in file.hunks for line in hunk.added)
        removed = "\n".join(line for hunk in file.hunks for line in hunk.removed)
        effect = Effect(verb, file.path, added, removed, literal=True, last=False)
        if likely := next((one for one in inferred if same_file(one.effect.target, file.path)), None):
            yield likely._replace(effect=effect)
        else:
            call = request.calls[0] if len(request.calls) == 1 else ToolCall("", UNNAMED_TOOL)
            yield Change(at, call, effect)
    yield from (one for one in inferred if not one.effect.files or one.failed)


class _WrittenFiles:
    """The text written to each file so far, by file name alone, as the working folder is often unknown."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def follow(self, effect: Effect) -> Iterator[tuple[Effect, str]]:
        """Yield the changes that an effect comes to, each with the script that made it, if any."""
        if effect.verb != "run":
            yield self._record(effect), ""
            return
        script = self._texts.get(file_name(effect.target), "")
        if effect.target.endswith(".sh") and script:
            inner = [item for item in parse_shell(script).effects if item.verb != "run"]
            yield from ((self._record(item._replace(last=effect.last)), effect.target) for item in inner)
            return
        patches = effect.text.startswith(("patch ", "git apply"))
        text = self._with_named(effect.text) if patches else f"{effect.text}\n{script}"
        written = files_written(text, effect.text[:_LONGEST_COMMAND])
        if effect.text.startswith("patch ") and not written:
            written = [path for path in paths_in(effect.text[:200]) if file_name(path) not in self._texts][:1]
        for file in written:
            verb: Verb = "revert" if patches and " -R" in effect.text[:200] else "edit"
            yield self._record(Effect(verb, file, text, last=effect.last)), effect.target

    def _record(self, effect: Effect) -> Effect:
        """Record what an effect writes, and return it with the text that it takes from other files."""
        name = file_name(effect.target)
        if effect.verb in ("revert", "delete"):
            self._texts.pop(name, None)
        if effect.verb not in ("write", "edit", "copy", "move"):
            return effect
        if effect.verb in ("copy", "move"):
            effect = effect._replace(text=self._texts.get(file_name(effect.old), ""))
        elif not effect.literal:
            effect = effect._replace(text=self._with_named(effect.text, but=name))
        earlier = self._texts.get(name, "") if effect.verb == "edit" else ""
        self._texts[name] = f"{earlier}\n{effect.text}"[-_LONGEST_TEXT:]
        return effect

    def _with_named(self, text: str, but: str = "") -> str:
        """The text plus that of the known files it names, as a command often takes its lines from one."""
        names = dict.fromkeys(map(file_name, paths_in(text[:_LONGEST_TEXT])))
        known = [self._texts[name] for name in names if name in self._texts and name != but]
        return "\n".join([text, *known])
