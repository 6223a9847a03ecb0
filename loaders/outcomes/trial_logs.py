"""Sorts out the logs of a Harbor trial that has several."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, permutations

from reverpi_tui.forensics.copies import CONVERTED
from reverpi_tui.forensics.model import SUBAGENT_OF, Ending, Endpoint, Run
from reverpi_tui.forensics.totals import requests_of
from reverpi_tui.forensics.track import final_arm

_RESULT_START = 80


def distorted_exports(runs: Iterable[Run]) -> dict[Run, Run]:
    """Map each ATIF export that records tool results as agent steps to the log that it was made from."""
    return {
        export: native
        for logs in _logs_by_trial(runs)
        for export, native in permutations(logs, 2)
        if export.format == CONVERTED and native.format != CONVERTED and _distorts(export, native)
    }


def demote_further_logs(runs: Iterable[Run]) -> None:
    """Turn a trial's extra logs, such as a helper's, into subagents: they cost, but are no extra attempt."""
    for logs in _logs_by_trial(runs):
        judged = [run for run in logs if final_arm(run).evaluation] or logs
        main = max(judged, key=lambda run: len(final_arm(run).requests))
        for run in logs:
            if run is not main:
                run.settings[SUBAGENT_OF] = main.label or main.task
                arm = final_arm(run)
                arm.evaluation = None
                arm.ending = Ending(Endpoint.ANSWERED, detail="The trial's outcome stands with its main log.")


def _logs_by_trial(runs: Iterable[Run]) -> Iterator[list[Run]]:
    logs = defaultdict(list)
    for run in runs:
        if run.trial_name and not run.is_subagent:
            # Copies of a job can hold two trials of one name, each in its own folder.
            folder = run.location.partition("/agent/")[0] if "/agent/" in run.location else ""
            logs[folder, run.trial_name, run.settings.get("step", "")].append(run)
    return (found for found in logs.values() if len(found) > 1)


def _distorts(export: Run, native: Run) -> bool:
    exported, original = requests_of(export), requests_of(native)
    calls = [call for request in original for call in request.calls]
    texts = (call.result.body.text.strip() for call in calls if call.result)
    results = {text[:_RESULT_START] for text in texts if text}
    bare = [step.reply for step in exported if step.reply and not step.calls and not step.usage]
    surplus = len(exported) - len(original)
    if not results or 2 * min(surplus, len(bare)) < len(results):
        return False
    has_no_more_calls = sum(len(request.calls) for request in exported) <= len(calls)
    repeats_one = any(start in reply.text.text for reply in bare[:20] for start in islice(results, 50))
    return has_no_more_calls and (repeats_one or surplus > 1)
