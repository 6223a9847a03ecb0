"""Assembles a gateway-only run: one trajectory for each session."""

from dataclasses import dataclass, field

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import Arm, Request, Run
from reverpi_tui.forensics.shapes import as_dict
from reverpi_tui.loaders.reverpi import gold
from reverpi_tui.loaders.reverpi.conversation import Conversation
from reverpi_tui.loaders.reverpi.endings import inferred_ending
from reverpi_tui.loaders.reverpi.files import tolerating
from reverpi_tui.loaders.reverpi.ledger import Ledger, read_ledger
from reverpi_tui.loaders.reverpi.paired import FORMAT
from reverpi_tui.loaders.reverpi.plan import describe_policy, describe_provider
from reverpi_tui.loaders.reverpi.projection_log import read_preparations
from reverpi_tui.loaders.reverpi.requests import Dispatch, build_request
from reverpi_tui.loaders.source import Source


@dataclass
class _Session:
    conversation: Conversation
    operations: list[str] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)

    def add(self, operation: str, dispatch: Dispatch) -> None:
        self.operations.append(operation)
        self.requests.append(build_request(len(self.requests) + 1, dispatch, self.conversation))


def load_folder(folder: Source, attachments: list[str]) -> list[Run]:
    ledger = Ledger()
    with tolerating(folder, "replies and usage are unknown"):
        ledger = read_ledger(folder.inside("ledger.sqlite"))
    sessions: dict[str, _Session] = {}
    with tolerating(folder, "contexts and tool results are unknown"):
        for row in read_preparations(folder.inside("projection.sqlite")):
            session = sessions.setdefault(row.session, _Session(Conversation(folder.texts)))
            name = f"actor:{row.session}:{row.operation}"
            operation = ledger.operations.get(name)
            if operation is None and ledger.operations and row.state == "failed":
                session.conversation.context(row.prepared)  # Refused before it was sent: no request.
            else:
                error = row.reason if row.state == "failed" else ""
                session.add(
                    name, Dispatch(row.prepared, operation=operation, error_kind=error, raw=[row.raw])
                )
    return _runs(folder, ledger, sessions, attachments)


def load_ledger(file: Source, ledger: Ledger, attachments: list[str]) -> list[Run]:
    file.warn("a ledger alone: it has requests, replies, calls and tokens, but no contexts or tool results")
    return _runs(file, ledger, {}, attachments)


def _runs(source: Source, ledger: Ledger, sessions: dict[str, _Session], attachments: list[str]) -> list[Run]:
    joined = {name for session in sessions.values() for name in session.operations}
    for operation in ledger.operations.values():
        if operation.name not in joined:
            session = sessions.setdefault(operation.cell, _Session(Conversation(source.texts)))
            session.add(operation.name, Dispatch(operation=operation))
    runs = [_run(source, ledger, name, session, attachments) for name, session in sessions.items()]
    if not any(session.requests for session in sessions.values()):
        damage = "; ".join(str(warning) for warning in source.warnings if warning.file != source.label)
        raise InputError(source.label, f"holds no requests{f' ({damage})' if damage else ''}")
    return runs


def _run(source: Source, ledger: Ledger, name: str, session: _Session, attachments: list[str]) -> Run:
    name = name or "session"
    run = Run(
        task=name,
        identity=digest([FORMAT, name, session.operations[:1]]),
        format=FORMAT,
        arms={name: Arm(name, session.requests, inferred_ending(session.requests, None))},
        label=name,
        location=source.label,
        settings={"gateway session": name},
    )
    study = ledger.meta.get("gateway_study", {})
    describe_provider(run, ledger.provider)
    describe_policy(run, as_dict(study.get("online_projection")), study)
    context = session.requests[0].context if session.requests else None
    messages = context.messages if context else ()
    run.question = next((message.body for message in messages if message.role == "user"), None)
    if run.question and (found := gold.gold_by_question(source, run.question.text)):
        task, answer_key = found
        run.task = str(task.value.get("task_id", name))
        run.gold = gold.expected_answer(answer_key)
        run.hashes["gold"] = answer_key.sha256
        attachments.extend(str(item.path) for item in found)
    return run
