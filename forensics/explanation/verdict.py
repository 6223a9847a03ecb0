"""Suspects that the verifier's messages lead to: the call behind a missing file or a failing change."""

from collections.abc import Iterator

from reverpi_tui.forensics.actions.action import action_of, arguments_text
from reverpi_tui.forensics.actions.files import file_name, inside, names_path, same_file
from reverpi_tui.forensics.actions.garbled import is_garbled
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.actions.work import check_failed, checks, work_of
from reverpi_tui.forensics.causes import Stop, VerifierState
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.diagnosis import Diagnosis
from reverpi_tui.forensics.diagnosis.blame import BlamedChange, link_to_change
from reverpi_tui.forensics.diagnosis.last_words import says_checks_pass
from reverpi_tui.forensics.diagnosis.verifier import Verifier
from reverpi_tui.forensics.explanation.errors import error_line
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, calls_of, suspect_at
from reverpi_tui.forensics.model import FailedTest, ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.words import brief, brief_path, clause, counted

_MOST_FOLLOWED = 20
_MOST_MISSING = 2
_LOCK_HELD = regex(r"Could not get lock|dpkg was interrupted|dpkg frontend lock")
_INSTALLS = regex(r"\b(?:apt(?:-get)?|dpkg) ")
_IN_THE_WAY = regex(r"error: (\S+): already exists|would create the file (\S+),")


def verifier_suspects(case: Case, verifier: Verifier) -> Iterator[Suspect]:
    if verifier.state is VerifierState.BROKEN:
        yield from _broke_the_verifier(case, verifier)
        return
    attempts = filter(None, (attempt_at(case, path) for path in verifier.missing))
    yield from list(attempts)[:_MOST_MISSING]
    yield from _failing_changes(case, verifier)


def _broke_the_verifier(case: Case, verifier: Verifier) -> Iterator[Suspect]:
    said = "\n".join(verifier.lines)
    if _LOCK_HELD.search(said):
        shell = [(at, call) for at, call in calls_of(case.track) if action_of(call).kind == "shell"]
        if installs := [(at, call) for at, call in shell if _INSTALLS.search(arguments_text(call))]:
            at, call = installs[-1]
            gist = f"it ran “{call_name(call)}”, which may have left the lock that stopped the verifier"
            yield suspect_at("broke_verifier", case.at(at, call), gist)
    if found := _IN_THE_WAY.search(said):
        path = found[1] or found[2]
        for file in case.run.files:
            if same_file(file.path, path) and (change := file.first_change):
                gist = f"it made {brief_path(path)}, which is in the way of the verifier's patch"
                yield suspect_at("broke_verifier", case.at_change(change), gist)


def attempt_at(case: Case, path: str) -> Suspect | None:
    """A suspect for the last call that tried to make a missing file, and how it ended; None if none did."""
    name = brief_path(path)
    changes = [change for change in case.run.attempts if _concerns(change, path)]
    if changes and not is_garbled(changes[-1].call):
        change = changes[-1]
        if change.effect.verb == "delete":
            return suspect_at("missing_file", case.at_change(change), f"it removed {name}")
        if not change.failed and not same_file(change.effect.target, path):
            gist = f"it wrote {brief_path(change.effect.target)}, and the verifier looks for {name}"
            return suspect_at("missing_file", case.at_change(change), gist)
        gist = f"it tried to make {name} with “{call_name(change.call)}”"
        return suspect_at("missing_file", case.at_change(change), gist, _how_it_ended(change.call))
    tried = [(at, call) for at, call in calls_of(case.track) if _may_make(call, path)]
    if not tried:
        return None
    at, call = tried[-1]
    written = [change.effect for change in case.run.made if change.call is call and change.effect.literal]
    if written and action_of(call).kind == "edit":
        gist = f"it wrote {brief_path(written[0].target)}, which names {name}"
        ended = _how_its_run_ended(case, written[0].target, at)
    else:
        gist, ended = f"it last named {name} in “{call_name(call)}”", _how_it_ended(call)
    return suspect_at("missing_file", case.at(at, call), gist, ended)


def _how_its_run_ended(case: Case, script: str, written_at: int) -> str:
    shell = [(at, call) for at, call in calls_of(case.track) if action_of(call).kind == "shell"]
    runs = [(at, call) for at, call in shell if at >= written_at and _may_make(call, script)]
    if not runs:
        return "It is not seen to run that file afterwards."
    at, call = runs[-1]
    used = f"It last used that file at {case.at(at).name}, in “{call_name(call)}”."
    return f"{used} {_how_it_ended(call)}"


def _concerns(change: Change, path: str) -> bool:
    """Whether a change touches the path, a file below it, or a file of the same name."""
    effect = change.effect
    if effect.verb not in ("write", "edit", "copy", "move", "delete", "clone"):
        return False
    is_namesake = "." in file_name(path) and file_name(effect.target) == file_name(path)
    return is_namesake or same_file(effect.target, path) or inside(effect.target, path)


def _may_make(call: ToolCall, path: str) -> bool:
    """Whether a call names the file other than to look at it, to look for it or to plan."""
    text = action_of(call).target if action_of(call).kind == "shell" else arguments_text(call)
    name = file_name(path) if "." in file_name(path) else path
    return names_path(text, name) and work_of(call) not in ("read", "search", "talk")


def _how_it_ended(call: ToolCall) -> str:
    if call.result is None:
        return "No result of it is on record."
    garbled = " Its arguments arrived garbled." if is_garbled(call) else ""
    if error := error_line(call):
        return f"It failed: {clause(error, 160)}{garbled}"
    return f"It returned no error.{garbled}"


def _failing_changes(case: Case, verifier: Verifier) -> Iterator[Suspect]:
    """One suspect for each change that failures name, the most exactly named first."""
    by_change: dict[tuple[int, str], list[tuple[BlamedChange, FailedTest]]] = {}
    for failure in verifier.errors[:_MOST_FOLLOWED]:
        link = link_to_change(case.run, failure)
        if link and not any(file_name(path) == file_name(link.path) for path in verifier.missing):
            by_change.setdefault((link.change.at, link.path), []).append((link, failure))
    groups = [sorted(group, key=lambda item: item[0].exactness) for group in by_change.values()]
    for (link, failure), *others in sorted(groups, key=lambda group: group[0][0].exactness)[:2]:
        test = brief(failure.name)
        evidence = [f"It fails with: {clause(failure.message, 160)}"] if failure.message else []
        if others:
            evidence.append(f"{counted(len(others), 'other failure leads', 'other failures lead')} here too.")
        # A traceback passes through much code that is not at fault.
        weak = link.basis == "file" and link.in_traceback and not link.raised
        spot = case.at_change(link.change)
        yield suspect_at("failing_change", spot, _link_text(link, test), *evidence, weak=weak)


def _link_text(link: BlamedChange, test: str) -> str:
    path = brief_path(link.path)
    traceback = f"the traceback of {test}" if test else "the verifier's traceback"
    if link.basis == "line":
        return f"it wrote line {link.name} of {path}, which is in {traceback}"
    failure = f"the failure of {test}" if test else "the verifier's message"
    where = f"is in {traceback}" if link.in_traceback else f"{failure} names"
    if link.basis == "definition":
        return f"it changed {brief(link.name)} in {path}, which {where}"
    return f"it last changed {path}, which {where}"


def _only_asks_a_version(call: ToolCall) -> bool:
    return action_of(call).target.rstrip().endswith("--version")


def claim_suspects(case: Case, diagnosis: Diagnosis) -> Iterator[Suspect]:
    """Yield a suspect if the verifier contradicts the final claim of success, citing the run's last check."""
    verifier, stopping = diagnosis.verifier, diagnosis.stopping
    is_contradicted = verifier.state is VerifierState.RAN and (verifier.failures or verifier.lines)
    if stopping.stop is not Stop.CLAIMED_SUCCESS or not stopping.quote or not is_contradicted:
        return
    ran = [(at, call) for at, call in calls_of(case.track) if checks(call) and not _only_asks_a_version(call)]
    if ran:
        at, call = ran[-1]
        has_failed = check_failed(call) or bool(error_line(call))
        if not has_failed and not says_checks_pass(stopping.quote):
            return  # It had reason to think so, and claims no more than to be done.
        ended = "failed" if has_failed else "showed no failure"
        if call.result is None:
            ended = "has no result on record"
        own = f"Its last check, “{call_name(call)}” at {case.at(at).name}, {ended}."
    else:
        own = "It is not seen to run any test or program."
    found = f"The verifier: {clause(verifier.gist, 160)}" if verifier.gist else "The verifier's tests fail."
    gist = f"it claims “{brief(stopping.quote, 160)}”"
    yield suspect_at("contradicted_claim", case.last, gist, own, found)
