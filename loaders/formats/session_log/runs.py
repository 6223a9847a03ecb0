"""Turns the log of a session file into runs, and a session with its subagents into a recording."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import STARTED_BY, SUBAGENT_OF, Recording, Run
from reverpi_tui.forensics.totals import add_totals
from reverpi_tui.forensics.usage import sum_usage
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.formats.describing import scripted, title
from reverpi_tui.loaders.formats.neighbours import at_home
from reverpi_tui.loaders.formats.session_log.branches import Branches, Walks, events_below, subtree
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog
from reverpi_tui.loaders.source import Source


@dataclass
class Session:
    """The result of reading one session file to its end."""

    log: SessionLog
    origin: list[str]
    """What the file's first records say about it, for `Run.identity`."""
    label: str
    subagents: Mapping[Entry, str] = field(default_factory=dict)
    """The labels of the roots that are not the session's own conversation."""
    subagent_files: Iterable[Source] = ()
    attachments: Iterable[str] = ()
    """The files of its ancestors, where its history was read."""
    starting_calls: Mapping[str, str] = field(default_factory=dict)
    """The id of the call that started each subagent, or group of them, where it is known."""
    known_as: Sequence[str] = ()
    """The names that its parent's `starting_calls` may have for this session."""
    walks: Walks | None = None
    """The walks saved by the previous reading, if the file is followed."""


def read_with_subagents(name: str, source: Source, read: Callable[[Source], Session]) -> Recording:
    """Read a session and its subagent files, which add runs and problems but leave the totals unchanged."""
    session = read(source)
    recording = read_together(name, source, [session])
    recording.attachments += session.attachments
    seen = {at_home(source).path.resolve()}
    waiting = [] if source.partial else [(source, file) for file in session.subagent_files]
    starting_calls = dict(session.starting_calls)
    names: dict[Run, Sequence[str]] = {}
    for parent, file in waiting:
        if file.path.resolve() in seen:
            continue
        seen.add(file.path.resolve())
        try:
            child = unwrap(file.quietly())
            session = read(child)
            subagents = runs_of(name, session)
        except (InputError, OSError) as error:
            source.warn(f"skipped a subagent file: {error}")
            continue
        for run in subagents:
            run.settings[SUBAGENT_OF] = parent.label
        names[subagents[0]] = session.known_as
        starting_calls = {**session.starting_calls, **starting_calls}
        recording.runs += subagents
        recording.problems += session.log.problems
        recording.partial |= child.partial
        recording.included.append(str(file.path))
        waiting += [(child, file) for file in session.subagent_files]
    # Link subagents to their calls last, since one subagent may be read before the one that started it.
    for run, known_as in names.items():
        if call := next(filter(None, map(starting_calls.get, known_as)), None):
            run.settings[STARTED_BY] = call
    return recording


def read_together(name: str, source: Source, sessions: Sequence[Session]) -> Recording:
    """One recording for the sessions that share a file, with their totals added up."""
    if not sessions:
        raise InputError(source.label, "holds no readable record")
    runs = [run for session in sessions for run in runs_of(name, session)]
    totals = add_totals(session.log.totals() for session in sessions)
    problems = [problem for session in sessions for problem in session.log.problems]
    return Recording(name, source.label, runs, totals, problems=problems, partial=source.partial)


def runs_of(name: str, session: Session) -> list[Run]:
    """A run for each root that holds a conversation: the active one first, subagents last."""
    log = session.log
    if not log.entries:
        raise InputError(log.source.label, "holds no readable record")
    log.finish()
    branches = Branches(log, session.walks)
    roots = [root for root in log.roots if root in branches.latest] or log.roots[:1]
    own = [root for root in roots if root not in session.subagents]
    active = max(own or roots[:1], key=lambda root: branches.latest.get(root, 0))
    bookkeeping = [root for root in log.roots if root not in branches.latest and root is not active]
    strays = [event for root in bookkeeping for event in events_below(root)]
    numbers = {root: number for number, root in enumerate(log.roots)}
    labels = {root: f"{session.label}, root {number}" for number, root in enumerate(own, 1) if len(own) > 1}
    runs = []
    for root in sorted(roots, key=lambda root: (root is not active, root in session.subagents)):
        prefix, arms = branches.arms(root, strays if root is active else [])
        run = Run("", digest([name, session.origin, numbers[root]]), name, arms, prefix)
        run.label = session.subagents.get(root) or labels.get(root) or session.label
        run.location = log.source.label
        _describe(run, subtree(root) if len(log.roots) > 1 else log.entries, log)
        if root in session.subagents and own:
            run.settings[SUBAGENT_OF] = log.source.label
        runs.append(run)
    return runs


def _name_task(run: Run, entries: list[Entry], log: SessionLog) -> None:
    """Set a run's question to its first prompt, and name its task after that."""
    # A fork is about what it was asked itself, not about what its parent was.
    prompts = sorted((entry for entry in entries if entry.prompt), key=lambda entry: entry.replayed)
    run.question = next((entry.message.body for entry in prompts if entry.message), None)
    commands = (entry.event.body for entry in entries if entry.event and entry.event.kind == "user")
    run.task = title(run.question or next(commands, None)) or Path(log.source.label).stem


def _describe(run: Run, entries: list[Entry], log: SessionLog) -> None:
    """Set a run's task, cost and settings, and its model: the one that answered most of its own requests."""
    _name_task(run, entries, log)
    requests = [entry.request for entry in entries if entry.request]
    replayed = [entry.request for entry in entries if entry.request and entry.replayed]
    own = [entry.request for entry in entries if entry.request and not entry.replayed] or requests
    billed = [request for request in own if request.usage] or own
    models = Counter(request.model for request in billed if request.model)
    run.model = models.most_common(1)[0][0] if models else log.settings.get("model", "")
    run.settings = {name: value for name, value in log.settings.items() if name != "model"}
    run.cost = log.cost
    if len(models) > 1:
        run.settings["models"] = ", ".join(models)
    if replayed:
        usage = sum_usage(request.usage for request in replayed)
        tokens = f" ({usage.total:,} tokens)" if usage else ""
        share = f"{len(replayed)} of {counted(len(requests), 'request')}"
        run.settings["replayed from the parent"] = share + tokens
    if other := sum_usage(event.usage for event in log.events):
        run.settings["tokens outside requests"] = f"{other.total:,} in the whole file"
    if len(run.arms) > 1:
        run.settings["active branch"] = list(run.arms)[-1]
    run.scripted = scripted(run.model)
