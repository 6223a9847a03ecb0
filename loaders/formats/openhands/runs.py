"""Builds runs from a file or a folder of events, and from what the evaluation or the saved state adds."""

import re
from collections.abc import Iterator
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Arm, Ending, Endpoint, Recording, Verdict
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_number, as_str, dig
from reverpi_tui.forensics.totals import add_totals, count_totals
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.describing import apply_verdict, dollars, one_line, scripted, shown
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, read_document, read_values
from reverpi_tui.loaders.formats.openhands import condensers, files, sdk
from reverpi_tui.loaders.formats.openhands.metrics import metrics_by_role
from reverpi_tui.loaders.formats.openhands.older import OlderEventReader
from reverpi_tui.loaders.formats.openhands.stream import Stream, condenser_config, stopped_by
from reverpi_tui.loaders.formats.session_log.runs import Session, read_together
from reverpi_tui.loaders.source import Record, Source

_SECRET_NAME = regex(r"api_?key|secret|password|authorization|access_key|(?:^|_)token$", re.IGNORECASE)
_KEY_WARNING = "seems to hold a key or secret. It is never shown, but `pack` copies this file whole"
_VERDICTS = ("report.resolved", "test_result.report.resolved", "test_result.resolved", "resolved")


def read_recording(name: str, source: Source) -> Recording:
    stored = files.stored_events(source)
    parts = [_of_folder(name, source, stored)] if stored else list(_of_file(name, source))
    if not parts:
        raise InputError(source.label, "holds no readable event")
    recording = Recording(name, source.label, [], add_totals(part.totals for part in parts))
    for part in parts:
        recording.runs += part.runs
        recording.problems += part.problems
        recording.attachments += part.attachments
    return recording


def _of_file(name: str, source: Source) -> Iterator[Recording]:
    loose: list[Record] = []
    for value, place, _ in read_values(source):
        if files.is_event(value) or (loose and isinstance(value, dict) and not files.events_in(value)):
            loose.append(Record(value, len(loose) + 1, place.raw()))
        elif (events := files.events_in(value)) or files.is_instance(value):
            records = [Record(event, at, place.raw(*keys)) for at, (keys, event) in enumerate(events, 1)]
            if _holds_secret(dig(value, "metadata")):
                _warn_once(source, _KEY_WARNING)
            yield _conversation(name, source, records, as_dict(value))
        else:
            source.warn(f"skipped {place.name}, which holds no events")
    if loose:
        yield _with_state(name, source, loose, files.state_file(source))


def _of_folder(name: str, source: Source, stored: list[Source]) -> Recording:
    folder = stored[0].at(stored[0].path.parent)
    found = []
    for file in stored:
        try:
            event = as_dict(read_document(folder.inside(file.path.name)).value)
        except InputError as error:
            file.warn(f"skipped an event: {error.cause}")
        else:
            found.append((files.number_of(file.path.name), event, DocumentPosition.of(file).raw()))
    found.sort(key=lambda item: (item[0] or 0, as_str(item[1].get("timestamp"))))
    numbers = {number for number, _, _ in found if number is not None}
    if numbers and files.is_sdk_event(found[0][1]) and (missing := max(numbers) + 1 - len(numbers)):
        folder.warn(f"skipped {missing} of its numbered events, which are missing or unreadable")
    records = [Record(event, at, raw) for at, (_, event, raw) in enumerate(found, 1)]
    home = source.at(files.conversation_folder(folder.path))
    return _with_state(name, home, records, files.state_file(stored[0]))


def _with_state(name: str, source: Source, records: list[Record], file: Source | None) -> Recording:
    state: Json = {}
    if file:
        try:
            state = as_dict(read_document(file).value)
        except InputError as error:
            file.warn(f"skipped, so usage is unknown: {error.cause}")
        if _holds_secret(state):
            file.warn(_KEY_WARNING)
    recording = _conversation(name, source, records, state)
    if file:
        recording.attachments.append(str(file.path))
    return recording


def _warn_once(source: Source, detail: str) -> None:
    """Warn unless the file has this warning already: the instances of an evaluation share their settings."""
    if not any(warning.detail == detail and warning.file == source.label for warning in source.warnings):
        source.warn(detail)


def _holds_secret(value: object, *, under_secret_name: bool = False) -> bool:
    """Whether some text below a key such as `api_key` is not masked with asterisks."""
    for key, item in as_dict(value).items():
        inherits = under_secret_name and key not in ("kind", "description")
        if _holds_secret(item, under_secret_name=inherits or bool(_SECRET_NAME.search(key))):
            return True
    return under_secret_name and bool(as_str(value).strip("*"))


def _conversation(name: str, source: Source, records: list[Record], about: Json) -> Recording:
    stream = Stream(source, about)
    older = OlderEventReader(stream)
    for record in records:
        if "kind" in record.value:
            stream.sdk = True
            sdk.read_event(stream, record)
        else:
            older.read(record)
    about = stream.about = stream.reported | stream.about
    total = stream.account()
    instance, session = one_line(about.get("instance_id")), one_line(about.get("id"))
    opening = records[0].value if records else {}
    started = as_str(opening.get("timestamp") or dig(about, "metadata", "start_time"))
    model = one_line(first(about, "metadata.llm_config.model", "metadata.llm.model", "agent.llm.model"))
    label = instance or (f"session {session[:8]}" if session else Path(source.label).name)
    read = Session(stream.log, [instance, one_line(opening.get("id")), started or model], label)
    recording = read_together(name, source, [read])
    run = recording.runs[0]
    run.task = instance or run.task
    run.model = run.model or model
    run.trial = one_line(about.get("attempt"))
    run.scripted = scripted(run.model, model)
    costs = (as_number(role.get("accumulated_cost")) or 0 for role in metrics_by_role(about).values())
    run.cost = sum(costs) or None
    session_settings = shown({"session": session, "started": started})
    run.settings = session_settings | _settings(stream, run.cost) | run.settings
    (arm,) = run.arms.values()
    arm.reported_usage = total
    arm.on_record = bool(records)
    _settle(arm, stream)
    recording.totals = count_totals([run])
    return recording


def _settings(stream: Stream, cost: float | None) -> dict[str, str]:
    about, config = stream.about, condenser_config(stream.about)
    contexts = ""
    if why := _why_overstated(stream, config):
        contexts = f"overstate what was sent: {why}"
        _warn_once(stream.log.source, f"contexts {contexts}")
    elif any(map(condensers.is_determined, condensers.stages(config))):
        contexts = "the condenser's effect is reconstructed from its settings"
    elif not config and not stream.sdk:
        contexts = "may overstate what was sent: the condenser's settings are not recorded"
    return shown(
        {
            "agent": first(about, "metadata.agent_class", "agent.kind"),
            "directory": dig(about, "workspace", "working_dir"),
            "dataset": dig(about, "metadata", "dataset"),
            "condenser": condensers.described(config) if config else "",
            "contexts": contexts,
            "cost": dollars(cost),
        }
    )


def _why_overstated(stream: Stream, config: Json) -> str:
    """Why the contexts hold more than was sent, or "" if they do not.

    The first releases with condensers wrote no event for any of them.
    """
    for stage in condensers.stages(config):
        if condensers.is_determined(stage) or (stream.sdk and stream.condensed):
            continue
        limit = as_count(stage.get("max_size"))
        ran = dig(stream.about, "metrics", "condenser") or (limit and stream.view.longest > limit)
        if not condensers.leaves_events(stage) or (ran and not stream.condensed):
            return "the condenser left no record, and its settings do not determine what it did"
    return stream.overstated


def _settle(arm: Arm, stream: Stream) -> None:
    """Set the arm's cap, patch, ending and verdict from the evaluation or saved state."""
    about = stream.about
    arm.cap = as_count(first(about, "metadata.max_iterations", "max_iterations"))
    patch = as_dict(about.get("test_result")).get("git_patch", about.get("git_patch"))
    arm.patch = stream.log.put(patch) if isinstance(patch, str) else None
    flags = (dig(about, *path.split(".")) for path in _VERDICTS)
    resolved = next((bool(flag) for flag in flags if flag in (True, False)), None)
    status = as_str(first(about, "execution_status", "agent_status"))
    open_ended = arm.ending.endpoint is Endpoint.INTERRUPTED and not stream.log.source.partial
    if error := as_str(about.get("error")):
        arm.ending = stopped_by(error)
    elif open_ended and status in ("error", "stuck"):
        arm.ending = stopped_by(status)
    elif open_ended and resolved is not None and arm.requests:
        arm.ending = Ending(Endpoint.ANSWERED)  # A run that was scored must have ended.
    apply_verdict(arm.ending, None if resolved is None else Verdict(resolved, "recorded resolved"))
