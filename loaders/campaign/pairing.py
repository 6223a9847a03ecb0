"""Builds a campaign from sides. Two sides are also paired run by run; what one never ran stays unknown."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from reverpi_tui.forensics.campaign.model import ArmRow, Campaign, PairRow, total
from reverpi_tui.forensics.model import UNREADABLE, Problem
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.campaign.attempts import Attempt
from reverpi_tui.loaders.campaign.sides import Key, Side, group


def campaign_of(sides: Sequence[Side], names: Sequence[str], condition: str | None = None) -> Campaign:
    """Build a campaign from the sides.

    Each side is a condition, unless there is only one, or `condition` names the traits that are.
    """
    keys = group(sides)
    traits = sides[0].telling_traits(condition) if condition is not None or len(sides) == 1 else []
    trials = tuple(
        trial for side, name in zip(sides, names, strict=True) for trial in side.trials(name, traits, keys)
    )
    paired = len(sides) == 2 and not traits
    rows = tuple(_rows(sides, sorted(keys))) if paired else ()
    location = listed([side.source.label for side in sides])
    warnings = [warning for side in sides for warning in side.warnings]
    if paired and not sides[0].by_key.keys() & sides[1].by_key.keys():
        warnings.append(Problem(location, "pairing", "the two sides have no task in common"))
    campaign = Campaign(
        location,
        rows,
        "trials",
        unreadable=tuple(item for item in warnings if item.check == UNREADABLE),
        warnings=tuple(item for item in warnings if item.check != UNREADABLE),
        trials=trials,
        conditions=tuple(dict.fromkeys(trial.condition for trial in trials) if traits else names),
        roles={"condition": "+".join(traits)} if traits else {},
    )
    return replace(campaign, kind="sides", names=(names[0], names[1])) if paired else campaign


def _rows(sides: Sequence[Side], keys: list[Key]) -> Iterator[PairRow]:
    for side in sides:
        unscored = ", and the results file cannot tell them apart" if side.results_file else ""
        for (task, _), repeats in side.by_key.items():
            if len(repeats) > 1:
                side.warn(f"has {len(repeats)} runs of {task}; they are paired in name order{unscored}")
    epochs = Counter(task for task, _ in keys)
    for key in keys:
        name = f"{key[0]} epoch {key[1]}" if epochs[key[0]] > 1 else key[0]
        pairs = list(zip_longest(*(side.by_key.get(key, []) for side in sides)))
        for number, attempts in enumerate(pairs, 1):
            arms = sides[0].arm(key, attempts[0]), sides[1].arm(key, attempts[1])
            yield _row(key[0], f"{name} #{number}" if len(pairs) > 1 else name, arms, attempts)


def _row(task: str, label: str, arms: tuple[ArmRow, ArmRow], attempts: tuple[Attempt | None, ...]) -> PairRow:
    ran = [attempt for attempt in attempts if attempt]
    scripted = [attempt.scripted for attempt in ran if attempt.scripted is not None]
    return PairRow(
        task,
        *arms,
        label=label,
        models=tuple(dict.fromkeys(filter(None, (attempt.traits["model"] for attempt in ran)))),
        scripted=any(scripted) if scripted else None,
        origins=tuple(attempt.origin for attempt in ran),
        findings=total([attempt.findings for attempt in ran]),
    )
