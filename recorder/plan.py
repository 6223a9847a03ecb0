"""What is fixed before a pair's first request: PLAN.json and the other files at the top of a run."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from reverpi_tui.forensics.hashing import digest, sha256
from reverpi_tui.forensics.mechanism.archive import ArchiveSettings
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.shapes import Json, as_count, dig
from reverpi_tui.recorder.agent import Experiment
from reverpi_tui.recorder.provider.link import ProviderLink
from reverpi_tui.recorder.provider.protocols import Provider
from reverpi_tui.recorder.run import RECORDER_VERSION
from reverpi_tui.recorder.tasks.task import Task, gold_path
from reverpi_tui.recorder.tools import tool_schemas
from reverpi_tui.recorder.writing.disk import Disk, encode

SYSTEM_PROMPT = (
    "You answer questions about source code by reading it. You cannot run or change anything. "
    "Read what you need with the tools, then answer in the form that the question asks for."
)
PAPER_TOOL_CAP = 30
"""The limit on tool calls that is fixed in ReVerPi's runners, so their plans do not name it."""
_EXECUTOR: Json = {"core": {"reverpi-tui/recorder": digest(RECORDER_VERSION)}, "research": {}}


@dataclass(frozen=True)
class Design:
    """The settings of a pair. The defaults are the paper's, except that tool calls have no limit."""

    provider: Provider
    policy: Policy = field(default_factory=Policy)
    archive: ArchiveSettings = field(default_factory=ArchiveSettings)
    prefix_cap: int = 12
    suffix_cap: int = 12
    seed: str = "reverpi-tui"
    flag_refusals: bool = True
    tool_cap: int | None = None

    def study(self) -> Json:
        compression = asdict(self.archive)
        del compression["recovery_interface"]
        projection = {**self.policy.settings(), "mode": "observe"}
        return {"compression": compression, "online_projection": projection}

    def experiment(self, task: Task) -> Experiment:
        study = self.study()
        messages = [{"role": "system", "content": SYSTEM_PROMPT}, {"role": "user", "content": task.prompt}]
        opening = {
            "effort": self.provider.effort,
            "max_output_tokens": self.provider.max_output_tokens,
            "messages": messages,
            "tools": tool_schemas(ArchiveSettings.from_study(study)),
        }
        return Experiment(
            opening, task.files, study, self.prefix_cap, self.suffix_cap, self.flag_refusals, self.tool_cap
        )


def tool_cap_of(plan: Json) -> int | None:
    """The limit on tool calls that a run was recorded under."""
    return as_count(dig(plan, "recorder", "tool_cap")) if "recorder" in plan else PAPER_TOOL_CAP


def plan_record(task: Task, design: Design, order: Sequence[str], link: ProviderLink) -> Json:
    study = design.study()
    recorder = {"name": "reverpi-tui", "version": RECORDER_VERSION, "archive": study["compression"]}
    if design.tool_cap:
        recorder["tool_cap"] = design.tool_cap
    return {
        "branch_order": list(order),
        "budget": {"max_total_tokens": 3 * link.token_budget, "per_cell_tokens": link.token_budget},
        "gold_sha256": sha256(task.gold_file) if task.gold_file else None,
        "max_prefix_requests": design.prefix_cap,
        "max_suffix_requests": design.suffix_cap,
        "policy": study["online_projection"],
        "provider": link.describe(design.provider),
        "recorder": recorder,
        "research_sha256": digest(_EXECUTOR["research"]),
        "schema_version": "reverpi.s4.source-pair.v1",
        "seed": design.seed,
        "snapshot_sha256": task.record["snapshot_sha256"],
        "source_group": task.source_group,
        "source_sha256": digest(_EXECUTOR["core"]),
        "task_id": task.name,
        "task_sha256": task.record["task_sha256"],
    }


def write_plan(run: Path, root: Path, plan: Json, task: Task, disk: Disk) -> None:
    """Write what is missing, the plan first: it is how a rerun knows the folder. Gold goes under `root`."""
    hashes = {key: task.record[key] for key in ("snapshot_sha256", "task_sha256")}
    files = {
        run / "PLAN.json": encode(plan),
        run / "TASK.json": encode(task.record),
        run / "PUBLIC.json": encode({"gold_in_actor_workspace": False, "prompt": task.prompt, **hashes}),
        run / "EXECUTOR.json": encode(_EXECUTOR),
        **{run / "workspace" / name: content for name, content in task.files.items()},
    }
    if task.gold_file:
        files[gold_path(root, task.name, task.gold_file)] = task.gold_file
    for path, content in files.items():
        if not path.exists():
            disk.stage(path, content)
    disk.flush()
