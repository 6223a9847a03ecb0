"""What a reader should know before trusting a campaign's figures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from reverpi_tui.forensics.campaign.conditions import Condition
from reverpi_tui.forensics.campaign.model import ArmRow, Campaign, PairRow
from reverpi_tui.forensics.campaign.order import first_arm
from reverpi_tui.forensics.model import FULL, PROJECTED, Endpoint, Scoring
from reverpi_tui.forensics.words import counted

_MOST_NAMED = 4
_TOLERATED_IMBALANCE = 0.1
_STOPS = (Endpoint.CAP, Endpoint.ERROR)


class Caution(NamedTuple):
    kind: str
    text: str


def cautions(
    campaign: Campaign, rows: Sequence[PairRow], conditions: Sequence[Condition], scoring: Scoring
) -> list[Caution]:
    paired = [row for row in rows if row.kind == "paired"]
    frame = [row for row in paired if row.at_boundary]
    undecided = [row for row in frame if not row.comparable]
    sides = campaign.kind == "sides"
    texts = {
        "partial": _pending(campaign),
        "unreadable_runs": _unreadable(campaign),
        "companions_suppressed": () if sides else _suppressed(undecided),
        "one_sided_tasks": _never_ran(frame, campaign) if sides else (),
        "executed_later": _later(frame),
        "unscored_answers": _unscored((arm for row in undecided for arm in row.arms), campaign),
        "not_rescored": _not_rescored(frame) if scoring == "strict" else (),
        "order_unbalanced": _unbalanced(paired, frame, campaign.names),
        "order_departs_from_seed": _off_seed(rows),
        "mixed_models": _mixed_models(paired),
        "mixed_caps": _mixed_caps(paired, frame),
        "identical_runs": () if sides else _identical(paired),
        "pile_up": () if campaign.kind == "runs" else _pile_up(conditions),
    }
    found = [*texts.items()]
    if not campaign.is_paired:
        arms = (arm for condition in conditions for arm in condition.arms)
        found += [
            ("unscored_answers", _unscored(arms, campaign)),
            ("one_sided_tasks", _partly_run(conditions)),
        ]
    return [Caution(kind, text) for kind, said in found for text in said]


def _pile_up(conditions: Sequence[Condition]) -> Iterator[str]:
    piles: Counter[int] = Counter()
    for condition in conditions:
        if condition.cap is None and (pile := condition.pile_up):
            piles[pile[0]] += pile[1]
    for requests, _ in piles.most_common(1):
        runs = sum(arm.requests == requests for one in conditions for arm in one.arms)
        text = f"{runs:,} runs end at exactly {requests:,} requests, which looks like a cap."
        yield f"{text} If it is one, give --cap {requests}."


def _partly_run(conditions: Sequence[Condition]) -> Iterator[str]:
    tasks = {task for condition in conditions for task in condition.scores}
    if short := sum(len(condition.scores) < len(tasks) for condition in conditions):
        text = f"{counted(short, 'condition')} ran only some of the {len(tasks):,} tasks."
        yield f"{text} Differences use the tasks that both have; bounds take the rest as unknown."


def _some(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def _shares(counts: Counter[str]) -> str:
    return _some([f"{name} ({counted(number, 'run')})" for name, number in counts.most_common()])


def _pending(campaign: Campaign) -> Iterator[str]:
    if campaign.pending:
        yield f"Not read yet: {counted(campaign.pending, 'run')}. Every figure is partial."


def _unreadable(campaign: Campaign) -> Iterator[str]:
    if campaign.unreadable:
        yield f"Unreadable, and so in no figure: {_some([problem.file for problem in campaign.unreadable])}."


def _suppressed(undecided: Sequence[PairRow]) -> Iterator[str]:
    def suppressed(row: PairRow) -> bool:
        orders = [row.in_order] if row.in_order else [row.arms, row.arms[::-1]]
        return any(
            first.endpoint in _STOPS and then.endpoint is Endpoint.UNEXECUTED for first, then in orders
        )

    if number := sum(map(suppressed, undecided)):
        yield (
            f"Companions were suppressed in {counted(number, 'run')}: the first arm stopped, so the second "
            "never ran. No adjustment can supply those outcomes."
        )


def _never_ran(frame: Sequence[PairRow], campaign: Campaign) -> Iterator[str]:
    for side, name in enumerate(campaign.names):
        if absent := [row.name for row in frame if row.arms[side].endpoint is Endpoint.UNEXECUTED]:
            yield f"{name} has no run of {counted(len(absent), 'task')}, kept as unknown: {_some(absent)}."


def _later(frame: Sequence[PairRow]) -> Iterator[str]:
    arms = (arm for row in frame if row.executed_later for arm in row.arms)
    models = Counter(arm.later or "an unnamed model" for arm in arms if arm.later is not None)
    if models:
        yield (
            f"Arms were executed later by reverpi-tui, with {_shares(models)}. "
            "Every figure includes them, except the bounds as first recorded."
        )


def _unscored(arms: Iterable[ArmRow], campaign: Campaign) -> Iterator[str]:
    if number := sum(arm.endpoint is Endpoint.ANSWERED for arm in arms):
        remedy = {
            "runs": " Give the gold files with --gold.",
            "sides": " Submitted is not solved: give --results-a and --results-b.",
            "trials": " --results gives verdicts.",
        }
        yield f"No score for {counted(number, 'answer')}, kept as unknown.{remedy.get(campaign.kind, '')}"


def _not_rescored(frame: Sequence[PairRow]) -> Iterator[str]:
    kept = sum(
        arm.finished and arm.success is not None and not arm.strict for row in frame for arm in row.arms
    )
    if kept:
        yield f"Strict scoring needs the answer and its gold. Left as recorded: {counted(kept, 'verdict')}."


def _unbalanced(paired: Sequence[PairRow], frame: Sequence[PairRow], names: tuple[str, str]) -> Iterator[str]:
    def split(rows: Sequence[PairRow]) -> tuple[int, int]:
        firsts = [row.first for row in rows]
        return firsts.count(FULL), firsts.count(PROJECTED)

    def uneven(one: int, other: int) -> bool:
        return abs(one - other) > max(1, _TOLERATED_IMBALANCE * (one + other))

    reached, planned = split(frame), split(paired)
    if uneven(*reached) or uneven(*planned):
        plans = f" (all plans: {planned[0]:,} and {planned[1]:,})" if planned != reached else ""
        yield (
            f"Order is unbalanced: {names[0]} ran first in {counted(reached[0], 'boundary run')}, "
            f"{names[1]} in {reached[1]:,}{plans}."
        )


def _off_seed(rows: Sequence[PairRow]) -> Iterator[str]:
    if not any(row.seed for row in rows):
        return
    siblings = defaultdict(set)
    for row in rows:
        siblings[row.source].add(row.task)
    ranks = {
        source: {task: rank for rank, task in enumerate(sorted(tasks))} for source, tasks in siblings.items()
    }
    departing = [
        row.name
        for row in rows
        # The rank of a task whose siblings are all absent is unknown.
        if row.kind == "paired" and row.seed and row.source and row.first and len(ranks[row.source]) > 1
        if row.first != first_arm(row.seed, row.source, ranks[row.source][row.task])
    ]
    if departing:
        yield (
            f"Order departs from the seed's rule in {counted(len(departing), 'run')}, "
            f"unless tasks of the same source are missing here: {_some(departing)}."
        )


def _mixed_models(paired: Sequence[PairRow]) -> Iterator[str]:
    models = Counter(model for row in paired for model in row.models)
    if len(models) > 1:
        yield f"Models are mixed: {_shares(models)}."
    scripted = sum(row.scripted is True for row in paired)
    if scripted and any(row.scripted is False for row in paired):
        are = "is" if scripted == 1 else "are"
        yield f"Scripted and real models are mixed: {scripted:,} of {len(paired):,} runs {are} scripted."


def _mixed_caps(paired: Sequence[PairRow], frame: Sequence[PairRow]) -> Iterator[str]:
    if not any(row.full.cap or row.projected.cap or row.prefix.cap for row in paired):
        return
    caps = {
        "Request caps": [cap for row in frame for cap in dict.fromkeys((row.full.cap, row.projected.cap))],
        "Prefix caps": [row.prefix.cap for row in paired],
    }
    for name, values in caps.items():
        counts = Counter(f"{cap:,}" for cap in values if cap is not None)
        if len(counts) > 1:
            yield f"{name} are mixed: {_shares(counts)}."


def _identical(paired: Sequence[PairRow]) -> Iterator[str]:
    identities = [origin.identity for row in paired for origin in row.origins]
    if copies := len(identities) - len(set(identities)):
        yield f"Copies of another run of this campaign are counted as runs of their own: {copies:,}."
