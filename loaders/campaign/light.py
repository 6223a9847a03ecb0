"""Reads what a campaign's table needs of a ReVerPi run from its small files.

A run that has ended cleanly says everything in its plan, phase records, ledger and boundary, so its large
event files stay unread. Any other run goes to the full loader, which knows how to do without a file.
"""

from dataclasses import replace

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.mechanism.scoring import apply_scoring
from reverpi_tui.forensics.model import Endpoint, Recording, Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.loaders.formats.reverpi import gold
from reverpi_tui.loaders.formats.reverpi.endings import recorded_ending
from reverpi_tui.loaders.formats.reverpi.files import read_object
from reverpi_tui.loaders.formats.reverpi.ledger import read_ledger
from reverpi_tui.loaders.formats.reverpi.locate import FORMAT
from reverpi_tui.loaders.formats.reverpi.paired import assemble, give_keys, run_identity
from reverpi_tui.loaders.formats.reverpi.phase import PhaseReader, booked_phases
from reverpi_tui.loaders.formats.reverpi.plan import mark_completion
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.loaders.source import Source

_FIRST_OPERATION = regex(rb'\[\{"central_op":"[^"\\]*","gateway_op":"([\w.:-]+)"')


def read_lightly(folder: Source) -> Recording:
    """The runs of one run folder, perhaps without their contexts. Raises `InputError`."""
    attachments: list[str] = []
    try:
        run = settled_run(folder, attachments)
    except InputError:
        run = None
    if run is None or folder.warnings:
        return load_source(replace(folder, warnings=[]))
    return Recording(FORMAT, folder.label, [run], count_totals([run]), attachments=attachments)


def settled_run(folder: Source, attachments: list[str]) -> Run | None:
    """The run without its contexts, or None unless every record is closed and agrees with the ledger."""
    plan, summary = read_object(folder, "PLAN.json"), read_object(folder, "summary.json")
    if not as_str(plan.get("task_id")) or summary.get("status") in (None, "running"):
        return None
    phases = booked_phases(folder, read_ledger(folder.inside("accounting.sqlite")))
    listed = {as_str(record.get("phase")) for record in dicts(summary.get("phases"))}
    records = {
        name: read_object(folder, f"{name}/phase.json")
        for name, phase in phases.items()
        if name in listed or phase.requests or (folder.path / name).exists()
    }
    capture, settled = phases["capture"], all(_is_settled(phases[name], records[name]) for name in records)
    with folder.inside("capture/events.json").open() as events:
        first = _FIRST_OPERATION.match(events.read(400))
    if not (settled and first and capture.requests):
        return None
    if records["capture"].get("state") == "boundary_captured":
        capture.boundary = as_dict(read_object(folder, "boundary.json").get("payload"))
        if not capture.boundary.get("source"):
            return None
    run = assemble(folder, plan, phases, records, summary)
    run.identity = run_identity(digest(plan), first[1].decode())
    mark_completion(run, folder)
    gold.attach_by_hash(run, folder, attachments)
    if run.gold is None:  # Gold decides where there is one, so the score file is looked for only without it.
        gold.attach_score(run, folder, digest(plan), attachments)
    apply_scoring(run, "extracted")
    give_keys(run)
    return run


def _is_settled(phase: PhaseReader, record: Json) -> bool:
    """Whether the phase ended cleanly, with a reply and usage for every request that its record counts."""
    ending = recorded_ending(record, phase.requests, None, phase.conversation.texts)
    if ending is None or ending.endpoint in (Endpoint.INTERRUPTED, Endpoint.ERROR):
        return False
    whole = all(request.reply and request.usage for request in phase.requests)
    return whole and record.get("experiment_dispatches") == len(phase.requests)
