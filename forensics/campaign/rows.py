"""Turns runs into the rows of a campaign."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from reverpi_tui.forensics.campaign.model import NEVER_RAN, ArmRow, PairRow, RunLocation
from reverpi_tui.forensics.cost.money import Pricer
from reverpi_tui.forensics.cost.spending import Spending, add_up
from reverpi_tui.forensics.mechanism.scoring import score
from reverpi_tui.forensics.model import FINISHED, FULL, PREFIX, PROJECTED, Arm, Endpoint, Problem, Run
from reverpi_tui.forensics.track import Track

_RESTATEMENTS = {
    "verifier_broken",
    "incorrect_answer",
    "cap_exhausted",
    "fails_strict_scoring",
    "token_gap",
    "token_crossing",
}
"""The kinds of finding that only restate how a run ended or what it spent."""


def row_of(run: Run) -> PairRow:
    """The row for a ReVerPi run. A gateway session, which has no boundary, goes in the row's prefix."""
    paired = run.kind != "trajectory"
    full, projected = (arm_row(run, run.arms[name]) if paired else NEVER_RAN for name in (FULL, PROJECTED))
    later = [arm.executed_later.model.removesuffix(" (scripted)") for arm in run.parts if arm.executed_later]
    first = run.order[0] if run.kind == "paired" and run.order else None
    return PairRow(
        run.task,
        full,
        projected,
        label=run.label,
        kind=run.kind,
        prefix=arm_row(run, run.prefix if paired else next(iter(run.arms.values()))),
        source=run.source_group,
        first=first if first in (FULL, PROJECTED) else None,
        features=dict(run.features),
        seed=run.seed,
        models=tuple(dict.fromkeys(filter(None, [run.model, *later]))),
        scripted=run.scripted,
        origins=(RunLocation("", run.identity),),
    )


def arm_row(run: Run, arm: Arm) -> ArmRow:
    later = arm.executed_later.model if arm.executed_later else None
    if not arm.executed:
        return replace(NEVER_RAN, later=later)
    ending = arm.ending
    endpoint, strict = ending.endpoint, None
    if endpoint in FINISHED and ending.answer is not None and run.gold is not None:
        endpoint, strict = (
            Endpoint.CORRECT if score(ending.answer.text, run.gold, rule).correct else Endpoint.INCORRECT
            for rule in ("extracted", "strict")
        )
    whole = all(_usage_is_whole(part) for part in (run.prefix, arm))
    reported = run.logical_usage(arm)
    usage = reported if whole else None
    row = ArmRow(
        endpoint,
        requests=arm.request_count,
        tokens=usage.total if usage else None,
        usage=usage,
        cap=arm.cap,
        strict=strict,
        later=later,
        at_least=reported.total if reported and not whole else None,
        at_limit=ending.passed_at_limit,
    )
    return with_spending(row, add_up(charge.spent for charge in Pricer().track_charges(Track(run, arm))))


def with_symptoms(row: ArmRow, arm: str, found: Sequence[tuple[str, str]]) -> ArmRow:
    """The row with its arm's kinds of finding. `found` has the arm and kind of each of the run's findings."""
    kinds = {kind for name, kind in found if name in (arm, PREFIX)} - _RESTATEMENTS
    return replace(row, symptoms=tuple(sorted(kinds)))


def with_spending(row: ArmRow, spent: Spending) -> ArmRow:
    """The row with the dollars of some charges, and with their tokens for pricing them anew."""
    return replace(
        row,
        billed=spent.usage,
        cost=spent.cost,
        cost_estimated=spent.basis == "estimated",
        cost_at_least=spent.at_least and spent.cost is not None,
    )


def _usage_is_whole(arm: Arm) -> bool:
    reported = [request.usage is not None and not request.usage_is_floor for request in arm.requests]
    return arm.on_record and (all(reported) or (arm.reported_usage is not None and not any(reported)))


def standing_rows(rows: Sequence[PairRow]) -> tuple[list[PairRow], list[Problem]]:
    """Choose the row that stands for each run that has completed copies, and name those that do not.

    Of several copies the first by name does, whatever its outcome, unless its later arm gave no result.
    """
    copies = defaultdict(list)
    for row in rows:
        if row.executed_later:
            copies[row.origins[0].identity].append(row)
    standing = {
        identity: min(found, key=lambda row: (not row.comparable, row.name))
        for identity, found in copies.items()
    }
    kept, superseded = [], []
    for row in rows:
        copy = standing.get(row.origins[0].identity, row)
        if copy is row:
            kept.append(row)
        else:
            detail = f"its completed copy {copy.name} stands for it"
            superseded.append(Problem(row.name, "superseded", detail))
    return kept, superseded
