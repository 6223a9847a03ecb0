"""Assembles a gateway-only run: one trajectory for each session."""

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import Arm, Request, Run
from reverpi_tui.forensics.shapes import Json, as_dict, dicts
from reverpi_tui.loaders.formats.reverpi import gold
from reverpi_tui.loaders.formats.reverpi.conversation import ArmConversation, Dispatch, first_prompt
from reverpi_tui.loaders.formats.reverpi.endings import inferred_ending
from reverpi_tui.loaders.formats.reverpi.files import tolerating
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger, read_ledger
from reverpi_tui.loaders.formats.reverpi.locate import FORMAT
from reverpi_tui.loaders.formats.reverpi.phase import BOUNDARY_REASON, CAP_REASONS
from reverpi_tui.loaders.formats.reverpi.plan import describe_policy, describe_provider
from reverpi_tui.loaders.formats.reverpi.projection_log import Preparation, read_preparations
from reverpi_tui.loaders.source import Source

_TURN = "actor:"


class _GatewaySession:
    def __init__(self, source: Source) -> None:
        self.conversation = ArmConversation(source.texts)
        self.requests: dict[str, Request] = {}
        """The requests, by the name of their operation."""
        self.stopped_by = ""
        self._replyless: tuple[Request, int] | None = None
        """The last request, if only its reply is lost, and the length of its history."""

    def add(self, operation: str, dispatch: Dispatch) -> None:
        self._recover_reply(dispatch.prepared)
        request = self.conversation.request(len(self.requests) + 1, dispatch)
        self.requests[operation] = request
        self.stopped_by = ""
        if request.reply is None and dispatch.completed and request.context:
            self._replyless = request, len(request.context.messages)

    def refuse(self, row: Preparation) -> None:
        """Note a request that was held back unsent. It is not counted, but has the last tool results."""
        self._recover_reply(row.prepared)
        self.conversation.context(row.prepared)
        self.stopped_by = row.reason

    def _recover_reply(self, prepared: Json) -> None:
        """Restore a reply that the ledger has lost from the next request's history, which repeats it."""
        if self._replyless:
            request, position = self._replyless
            for message in dicts(prepared.get("source_messages"))[position : position + 1]:
                if message.get("role") == "assistant":
                    request.reply = self.conversation.reply(message | {"text": message.get("content")})
        self._replyless = None


def load_folder(folder: Source, attachments: list[str]) -> list[Run]:
    ledger = Ledger()
    with tolerating(folder, "usage and each session's last reply are unknown"):
        ledger = read_ledger(folder.inside("ledger.sqlite"))
    sessions: dict[str, _GatewaySession] = {}
    with tolerating(folder, "contexts and tool results are unknown"):
        for row in read_preparations(folder.inside("projection.sqlite")):
            _add_row(sessions.setdefault(row.session, _GatewaySession(folder)), row, ledger)
    if ledger.label and not ledger.operations and "paired" in sessions:
        folder.warn(
            "the gateway of one phase, without the rest of its run: usage and the last reply are unknown, "
            "and an arm's requests include the replayed prefix"
        )
    return _runs(folder, ledger, sessions, attachments)


def _add_row(session: _GatewaySession, row: Preparation, ledger: Ledger) -> None:
    name = f"{_TURN}{row.session}:{row.operation}"
    operation = ledger.operations.get(name)
    failed = row.state == "failed"
    if failed and operation is None and (ledger.operations or row.reason in (*CAP_REASONS, BOUNDARY_REASON)):
        session.refuse(row)
    else:
        dispatch = Dispatch(row.prepared, operation=operation, raw=[row.raw])
        dispatch.error_kind = row.reason if failed else ""
        dispatch.completed = row.state == "complete"
        session.add(name, dispatch)


def load_ledger(file: Source, ledger: Ledger, attachments: list[str]) -> list[Run]:
    file.warn("a ledger alone: it has requests, replies, calls and tokens, but no contexts or tool results")
    return _runs(file, ledger, {}, attachments)


def _runs(
    source: Source, ledger: Ledger, sessions: dict[str, _GatewaySession], attachments: list[str]
) -> list[Run]:
    joined = {name for session in sessions.values() for name in session.requests}
    for operation in ledger.operations.values():
        if operation.name not in joined:
            session = sessions.setdefault(operation.cell, _GatewaySession(source))
            session.add(operation.name, Dispatch(operation=operation))
    runs = [_run(source, ledger, name, session, attachments) for name, session in sessions.items()]
    if not any(session.requests for session in sessions.values()):
        damage = "; ".join(str(warning) for warning in source.warnings if warning.file != source.label)
        raise InputError(source.label, f"holds no requests{f' ({damage})' if damage else ''}")
    return runs


def _in_order(session: _GatewaySession, ledger: Ledger) -> list[Request]:
    """Sort and renumber the requests by the ledger, which alone knows some, such as a compaction."""
    names = list(session.requests)
    if all(name in ledger.operations for name in names):
        names.sort(key=lambda name: ledger.operations[name].position)
    for number, name in enumerate(names, 1):
        session.requests[name].number = number
    return [session.requests[name] for name in names]


def _run(source: Source, ledger: Ledger, name: str, session: _GatewaySession, attachments: list[str]) -> Run:
    name = name or "session"
    turns = [request for operation, request in session.requests.items() if operation.startswith(_TURN)]
    requests = _in_order(session, ledger)
    run = Run(
        task=name,
        identity=digest([FORMAT, name, list(session.requests)[:1]]),
        format=FORMAT,
        arms={name: Arm(name, requests, inferred_ending(turns or requests, None, session.stopped_by))},
        label=name,
        location=source.label,
        settings={"gateway session": name},
    )
    study = ledger.meta.get("gateway_study", {})
    describe_provider(run, ledger.provider)
    describe_policy(run, as_dict(study.get("online_projection")), study)
    run.question = first_prompt(turns)
    if run.question:
        gold.attach_by_question(run, source, run.question.text, attachments)
    return run
