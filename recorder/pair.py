"""Records a pair: the capture, then both arms, whatever becomes of the first."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.shapes import Json, as_dict, dig
from reverpi_tui.recorder.agent import CAPTURE, Experiment
from reverpi_tui.recorder.completion import MARK
from reverpi_tui.recorder.plan import Design, plan_record, tool_cap_of, write_plan
from reverpi_tui.recorder.provider.link import ProviderLink
from reverpi_tui.recorder.provider.protocols import Provider
from reverpi_tui.recorder.run import RunWriter, is_settled, open_run, phase_state
from reverpi_tui.recorder.tasks.task import Task
from reverpi_tui.recorder.writing.disk import Disk, empty, exclusive, holds_files, read_object

_MAY_CHANGE = {"budget", "provider.base_url", "provider.retry"}
"""The plan's settings that may differ between a run and its rerun. None of them changes a request."""
_WORDING = {f"provider.{name}" for name in ("effort", "max_output_tokens", "chat_output_field", "protocol")}
"""The settings that may also change, for as long as the provider has turned every request away."""


@dataclass(frozen=True)
class PairRecorder:
    task: Task
    design: Design
    order: tuple[str, ...]
    folder: Path
    root: Path
    """The folder above the run that gets the gold file."""
    force: bool = False

    @property
    def provider(self) -> Provider:
        return self.design.provider

    @cached_property
    def experiment(self) -> Experiment:
        return self.design.experiment(self.task)

    def open_caps(self, link: ProviderLink) -> list[int]:
        """The cap of each phase that may still send requests. Refuses a folder that holds something else."""
        afresh = self._starts_afresh(link)
        names = (CAPTURE, *self.order)
        states = {name: {} if afresh else phase_state(self.folder, name) for name in names}
        if is_settled(states[CAPTURE], link) and states[CAPTURE]["state"] != "boundary_captured":
            return []
        return [self.experiment.cap(name) for name in names if not is_settled(states[name], link)]

    def execute(self, link: ProviderLink) -> list[Json]:
        """Record the pair. Returns the phase.json of each phase that ran, now or earlier."""
        with self.writer(link) as run:
            states = [run.phase(CAPTURE)]
            if states[0]["state"] == "boundary_captured":
                states += [run.phase(arm) for arm in self.order]
            run.summarise()
        return states

    @contextmanager
    def writer(self, link: ProviderLink) -> Iterator[RunWriter]:
        """Lock the folder, write its plan and workspace, and yield the writer of its phases."""
        provider = self.provider
        with exclusive(self.folder):
            if self._starts_afresh(link):
                empty(self.folder)
            plan = read_object(self.folder / "PLAN.json") or self._plan(link)
            write_plan(self.folder, self.root, plan, self.task, Disk(durable=not provider.mock))
            experiment = replace(self.experiment, tool_cap=tool_cap_of(plan))
            with open_run(self.folder, experiment, provider, link, self.order) as run:
                run.bench.ledger.bind("budget", plan["budget"])
                run.bench.ledger.bind("paired_plan", plan)
                if not (self.folder / "summary.json").exists():
                    code = {key: plan[key] for key in ("research_sha256", "source_sha256")}
                    run.summarise(running=CAPTURE, plan_sha=digest(plan), provider_mock=provider.mock, **code)
                yield run

    def _plan(self, link: ProviderLink) -> Json:
        return plan_record(self.task, self.design, self.order, link)

    def _starts_afresh(self, link: ProviderLink) -> bool:
        """Whether the folder's content is discarded. Raises if it can be neither discarded nor continued."""
        if not holds_files(self.folder):
            return False
        earlier = read_object(self.folder / "PLAN.json")
        if "recorder" not in earlier or (self.folder / MARK).exists():
            raise InputError(self.folder, "holds files that `record` did not write; choose another folder")
        if self.force:
            return True
        before, now = _flat(earlier), _flat(self._plan(link))
        before.setdefault("recorder.tool_cap", now.get("recorder.tool_cap"))  # A run without one keeps none.
        changed = sorted(key for key in now.keys() - _MAY_CHANGE if before.get(key) != now[key])
        if changed and not (_WORDING.issuperset(changed) and self._nothing_sampled()):
            advice = "repeat its options to continue, or replace it with --force"
            raise InputError(self.folder, f"holds a run with another {', '.join(changed)}; {advice}")
        return bool(changed)

    def _nothing_sampled(self) -> bool:
        state = phase_state(self.folder, CAPTURE)
        return state.get("completed_responses") == 0 and dig(state, "central_cost", "accounted_tokens") == 0


def _flat(plan: Json) -> Json:
    flat = dict(plan)
    for section in ("policy", "provider", "recorder"):
        flat |= {f"{section}.{key}": value for key, value in as_dict(flat.pop(section, None)).items()}
    return flat
