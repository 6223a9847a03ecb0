"""Applies the results and reports beside a log file to its runs, the same way for every format."""

from collections.abc import Iterable
from pathlib import Path

from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.shapes import as_str
from reverpi_tui.loaders.outcomes import harbor
from reverpi_tui.loaders.outcomes.verdicts import Reports
from reverpi_tui.loaders.source import Source


class NearbyResults:
    """Applies results to the files of one input, reading a report once however many runs it scores."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._reports = Reports(source)
        self._recorded: set[tuple[Path, str]] = set()

    def judged(self, file: Source, recording: Recording) -> Recording:
        """The recording, with the outcome from its Harbor trial or else from the reports near the file."""
        if not recording.runs or recording.partial or file.path.is_dir():
            return recording
        if trial := harbor.find_trial(file):
            harbor.settle(recording, trial)
            if not recording.runs[0].is_subagent:
                self._recorded.add((trial.path, trial.step))
        else:
            self._reports.apply(file, recording)
        return recording

    def unrecorded_trials(self, files: Iterable[str]) -> dict[str, Recording]:
        """A recording for each Harbor trial among a folder's files that has no log."""
        found = {}
        for file in files:
            if Path(file).name != harbor.RESULT:
                continue
            result = self._source.at(self._source.path / file)
            trial = None if (result.path, "") in self._recorded else harbor.read_trial(result)
            for step in harbor.steps_of(trial) if trial else ():
                if (step.path, step.step) not in self._recorded:
                    from reverpi_tui.loaders.outcomes.unrecorded import unrecorded_run

                    name = file.rpartition("/")[0] or as_str(step.result["trial_name"])
                    found[f"{name}/{step.step}".rstrip("/")] = unrecorded_run(step)
        return found
