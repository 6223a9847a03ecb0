"""`reverpi-tui record`"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from reverpi_tui.cli.common import count_option
from reverpi_tui.cli.spending import ProviderOptions, choice_option, provider_options, warn_of
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.archive import SEARCH_MODES, ArchiveSettings
from reverpi_tui.forensics.mechanism.projection import INTERFACES, Policy
from reverpi_tui.forensics.model import FULL, PROJECTED
from reverpi_tui.recorder.pair import PairRecorder
from reverpi_tui.recorder.plan import PAPER_TOOL_CAP, Design
from reverpi_tui.recorder.provider.protocols import CHAT, OUTPUT_FIELDS, RESPONSES, Provider
from reverpi_tui.recorder.tasks.task import Task, balanced_order
from reverpi_tui.recorder.tasks.taskfile import TaskReader, read_gold, read_text

_PAPER = Design(Provider(""))
_PROTOCOLS = {"responses": RESPONSES, "chat": CHAT, "chat_completions": CHAT}
_ORDERS = {FULL: (FULL, PROJECTED), PROJECTED: (PROJECTED, FULL)}
_ONE_TASK = ("question", "question_file", "gold", "task", "source_group", "include")


@click.command("record")
@click.argument("path", type=click.Path(path_type=Path))
@click.option("-q", "--question", metavar="TEXT", help="What to ask about the sources.")
@click.option(
    "--question-file", metavar="FILE", type=click.Path(path_type=Path), help="The question, from a file."
)
@click.option("--gold", metavar="JSON|FILE", help="The right answer, a JSON object. The model never sees it.")
@click.option("--task", metavar="NAME", help="The task's name.  [default: the folder's]")
@click.option(
    "--source-group", metavar="NAME", help="Its source, for order and campaigns.  [default: the folder's]"
)
@click.option("--include", metavar="GLOB", multiple=True, help="Take only the files that match. Repeatable.")
@click.option("--model", required=True, metavar="NAME", help="The model to ask for.")
@choice_option("--protocol", _PROTOCOLS, "The provider's API.")
@provider_options
@click.option(
    "--effort", default=_PAPER.provider.effort, show_default=True, help="Reasoning effort; `off` sends none."
)
@count_option("--max-output-tokens", _PAPER.provider.max_output_tokens, "For one reply.")
@choice_option(
    "--chat-output-field", OUTPUT_FIELDS, "What Chat Completions calls that limit; older servers differ."
)
@count_option("--prefix-cap", _PAPER.prefix_cap, "The most requests before the boundary.")
@count_option("--suffix-cap", _PAPER.suffix_cap, "The most requests in each arm.")
@count_option("--tool-cap", PAPER_TOOL_CAP, "The most tool calls in each arm, with the prefix's.")
@count_option(
    "--min-observation-bytes", _PAPER.policy.min_observation_bytes, "Keep smaller results whole.", 0
)
@count_option("--full-exposures", _PAPER.policy.full_exposures, "Send a result whole this often first.", 0)
@count_option("--keep-recent-results", _PAPER.policy.keep_recent_results, "Keep the last results whole.", 0)
@count_option("--excerpt-bytes", _PAPER.policy.excerpt_bytes, "Head plus tail of a replacement.", 0)
@count_option("--quota", _PAPER.archive.recovery_calls, "Archive calls for each arm, with the prefix's.", 0)
@count_option("--recovery-chars", _PAPER.archive.recovery_chars, "The longest span of one recovery.")
@choice_option(
    "--search-mode", SEARCH_MODES, "Whether an excerpt is around the hit or from the text's start."
)
@choice_option("--recovery-interface", reversed(INTERFACES), "Two archive tools, or one.")
@click.option("--seed", default=_PAPER.seed, show_default=True, help="Picks the balanced order.")
@click.option("--first", type=click.Choice(list(_ORDERS)), help="Run this arm first, whatever the seed says.")
def command(path: Path, output: Path, force: bool, first: str | None, **options: Any) -> None:
    """Record new pairs with a model.

    PATH is a folder of sources, with --question, or a task file that lists many. Each task is captured up to
    the first request that projection would change, then continued twice, full and projected, whatever
    becomes of the first arm. It is written to DIR/TASK/run.
    """
    spending = ProviderOptions(**{field.name: options[field.name] for field in fields(ProviderOptions)})
    design = _design(options)
    tasks = _tasks(path, output, options)
    pairs = []
    for task in tasks:
        order = _ORDERS[first] if first else balanced_order(task, tasks, design.seed)
        pairs.append(PairRecorder(task, design, order, output / task.name / "run", output, force))
    spending.run(pairs)


def _design(options: dict[str, Any]) -> Design:
    wording = {name: options[name] for name in ("effort", "max_output_tokens", "chat_output_field")}
    provider = Provider(options["model"], _PROTOCOLS[options["protocol"]], **wording)
    try:
        policy = Policy.from_settings(options)
        archive = ArchiveSettings(options["quota"], options["recovery_chars"], options["search_mode"])
    except ValueError:
        raise click.UsageError("A projection or archive setting is too large.") from None
    settings = {name: options[name] for name in ("prefix_cap", "suffix_cap", "tool_cap", "seed")}
    return Design(provider, policy, archive, **settings)


def _tasks(path: Path, output: Path, options: dict[str, Any]) -> list[Task]:
    question_file, gold = options["question_file"], options["gold"]
    if not path.exists():
        raise InputError(path, "no such file or folder")
    if not path.is_dir():
        if given := [name for name in _ONE_TASK if options[name]]:
            raise click.UsageError(
                f"--{given[0].replace('_', '-')} is for a folder; a task file has its own."
            )
        return TaskReader([output, path], warn_of).from_file(path)
    if (options["question"] is None) == (question_file is None):
        raise click.UsageError("A folder of sources needs either --question or --question-file.")
    entry = {
        "sources": str(path),
        "question": read_text(question_file) if question_file else options["question"],
        "gold": None if gold is None else read_gold(gold),
        "task": options["task"],
        "source_group": options["source_group"],
        "include": list(options["include"]),
    }
    gold_file = [] if gold is None or gold.lstrip().startswith("{") else [Path(gold)]
    return [TaskReader([output, *gold_file], warn_of).task(entry, Path(), str(path))]
