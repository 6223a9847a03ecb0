"""The whole analysis of a campaign under one choice of scoring, rule, fitting tasks and prices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from reverpi_tui.forensics.campaign import pairs
from reverpi_tui.forensics.campaign.budget import FIGURES, Curve, Figure, Reversal, reversal, usual_budgets
from reverpi_tui.forensics.campaign.cautions import Caution, cautions
from reverpi_tui.forensics.campaign.conditions import Condition, Score, conditions_of, find_condition
from reverpi_tui.forensics.campaign.contrasts import Contrast, contrasts_of
from reverpi_tui.forensics.campaign.joint import Cost, Joint, joint_stratum, modelled_cost
from reverpi_tui.forensics.campaign.model import Campaign, NotDefined, PairRow, Trial
from reverpi_tui.forensics.campaign.rule import FEATURES, SelectorRule
from reverpi_tui.forensics.campaign.selector import Selector
from reverpi_tui.forensics.causes import Cause
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.cost.spending import Spending, add_up
from reverpi_tui.forensics.model import FULL, PROJECTED, Scoring
from reverpi_tui.forensics.words import listed


@dataclass(frozen=True)
class FrozenRule:
    """A selector rule as it was given, before anyone moved its threshold."""

    rule: SelectorRule
    origin: str = ""
    """The RULE.json that it came from."""
    fitted_sources: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Choices:
    scoring: Scoring = "extracted"
    frozen: FrozenRule | None = None
    trial: SelectorRule | None = None
    """A rule that is being tried in place of the frozen one."""
    fitting: frozenset[str] | None = None
    """The tasks or labels that the rule was fitted on.

    None leaves it to the table's column, or to the sources that a RULE.json names.
    """
    prices: Prices | None = None
    conditions: tuple[str, ...] = ()
    """The conditions to compare, the baseline first; all of them when empty."""
    cap: int | None = None
    within: tuple[int, ...] = ()

    @property
    def rule(self) -> SelectorRule | None:
        return self.trial or (self.frozen.rule if self.frozen else None)


class Analysis:
    def __init__(self, campaign: Campaign, choices: Choices | None = None) -> None:
        self.campaign = campaign
        self.choices = choices or Choices()
        self.names = campaign.names
        self.fitting_inferred = self.choices.fitting is None and not any(row.fitting for row in campaign.rows)
        """Whether fitting runs are inferred, as the completed pairs of the sources that a RULE.json names."""
        self.rows = list(campaign.rows)
        if self.choices.scoring == "strict":
            self.rows = [row.strictly() for row in self.rows]
        if self.choices.fitting is not None or self.choices.frozen:
            self.rows = list(map(self._marked, self.rows))
        self.paired = [row for row in self.rows if row.kind == "paired"]
        self.apart = [row for row in self.rows if row.kind != "paired"]
        self.frame = [row for row in self.paired if row.at_boundary]
        """The paired runs that reached the boundary."""
        self.removed = [row for row in self.frame if not row.completed]
        """The boundary runs that a table of completed pairs leaves out."""
        self.later = [row for row in self.frame if row.executed_later]
        self.flow = pairs.run_flow(self.paired, self.frame)
        self.completed = pairs.completed_pairs(self.frame)
        scores = pairs.score_pairs(self.frame)
        self.full, self.projected = pairs.arm_totals(scores)
        self.bounds = self.bounds_as_first_recorded = pairs.frame_bounds(scores)
        if self.later:
            before = pairs.score_pairs(row.as_first_recorded() for row in self.frame)
            self.bounds_as_first_recorded = pairs.frame_bounds(before)

    def _marked(self, row: PairRow) -> PairRow:
        """The row with its `fitting` flag set by the choices."""
        named, frozen = self.choices.fitting, self.choices.frozen
        if named is not None:
            fitting = row.task in named or row.name in named
        elif frozen and self.fitting_inferred:
            fitting = row.source in frozen.fitted_sources and row.completed
        else:
            return row
        fitting &= row.kind == "paired"
        return row if fitting == row.fitting else replace(row, fitting=fitting)

    @property
    def fitting_names(self) -> list[str]:
        return [row.name for row in self.frame if row.fitting]

    @cached_property
    def conditions(self) -> list[Condition]:
        campaign, choices = self.campaign, self.choices
        names = campaign.condition_names
        found = (find_condition(wanted, names) for wanted in choices.conditions)
        chosen = list(dict.fromkeys(matches[0] for matches in found if len(matches) == 1))
        trials: Iterable[Trial] = campaign.trials
        if not campaign.conditions:
            trials = pairs.trials_of(self.frame, self.names)
        elif choices.scoring == "strict":  # The frame is scored already.
            trials = (replace(trial, arm=trial.arm.strictly()) for trial in trials)
        if prices := choices.prices:
            trials = (replace(trial, arm=trial.arm.priced(prices)) for trial in trials)
        return conditions_of(trials, chosen or names, choices.cap, caps_known=campaign.caps_known)

    @cached_property
    def has_causes(self) -> bool:
        """Whether the record of any run says what went wrong in it."""
        return any(trial.arm.failure for trial in self.campaign.trials if trial.origin)

    @property
    def has_telling_causes(self) -> bool:
        """Whether it is one job whose verifiers say more than the score, so that causes come first."""
        told = (Cause.VERIFIER_BROKEN, Cause.MISSING_FILE, Cause.TESTS_FAILED)
        if not self.has_causes or len(self.conditions) != 1:
            return False
        return any(failure.cause in told for failure, _ in self.conditions[0].failures)

    @cached_property
    def contrasts(self) -> list[Contrast]:
        return contrasts_of(self.conditions) if any(one.trials for one in self.conditions) else []

    @cached_property
    def curves(self) -> dict[Figure, list[Curve]]:
        """Each condition's curve of success by budget, for the figures that some condition records."""
        curves = {figure: [Curve(condition, figure) for condition in self.conditions] for figure in FIGURES}
        return {figure: found for figure, found in curves.items() if any(curve.known for curve in found)}

    def budgets(self, figure: Figure) -> Sequence[float]:
        chosen = self.choices.within if figure == "requests" else ()
        return chosen or usual_budgets(self.curves.get(figure, []))

    @cached_property
    def reversals(self) -> list[Reversal]:
        found = []
        for at, other in enumerate(self.conditions[1:], 1):
            shared = self.conditions[0].known_tasks & other.known_tasks
            found += [reversal(curves[0], curves[at], shared) for curves in self.curves.values()]
        return list(filter(None, found))

    @cached_property
    def can_rescore(self) -> bool:
        """Whether any answer has gold to be scored against."""
        return any(row.prefix.strict or row.full.strict or row.projected.strict for row in self.rows)

    @cached_property
    def first_arms(self) -> dict[str, Score] | NotDefined:
        """How each arm ended in the runs where it ran first, which no stop rule can hide."""
        if not self.frame:
            return pairs.NO_FRAME
        if not any(row.first for row in self.frame):
            return self.campaign.lacks("which arm ran first", "first")
        full, _ = pairs.arm_totals(pairs.score_pairs(row for row in self.frame if row.first == FULL))
        _, projected = pairs.arm_totals(
            pairs.score_pairs(row for row in self.frame if row.first == PROJECTED)
        )
        return {FULL: full, PROJECTED: projected}

    @cached_property
    def joint(self) -> Joint:
        return joint_stratum(self.frame, self.campaign)

    @cached_property
    def spent(self) -> Spending | None:
        """What the inputs paid for in all, as `summary` counts it. None for tables."""
        total = add_up(self.campaign.spent) if self.campaign.spent else None
        return total.at(self.choices.prices) if total and self.choices.prices else total

    @cached_property
    def cost(self) -> Cost | NotDefined:
        return modelled_cost(self.joint.categories, self.choices.prices)

    @cached_property
    def selector(self) -> Selector:
        frozen = self.choices.frozen
        return Selector(self.frame, self.choices.rule, frozen.rule if frozen else None, self.campaign)

    @cached_property
    def cautions(self) -> list[Caution]:
        return cautions(self.campaign, self.rows, self.conditions, self.choices.scoring)


def mistaken_choice(campaign: Campaign, choices: Choices) -> str | None:
    """An error message if the choices name something that the campaign lacks, most likely by a typo."""
    for wanted in choices.conditions:
        if mistake := _mistaken_condition(wanted, campaign.condition_names):
            return mistake
    if not campaign.is_paired and (choices.rule or choices.fitting):
        return "has no pairs, which --rule and --fitting are for"
    arms = (trial.arm for trial in campaign.trials)
    if campaign.trials and (choices.cap or choices.within) and all(arm.requests is None for arm in arms):
        return "has no counts of requests for --cap or --within; --column requests=NAME names them"
    return _mistaken_selector(campaign, choices) if choices.rule or choices.fitting else None


def _mistaken_condition(wanted: str, names: Sequence[str]) -> str | None:
    matches = find_condition(wanted, names)
    if len(matches) == 1:
        return None
    cause = f"has {len(matches)} conditions like" if matches else "has no condition"
    numbered = [f"{number} ({name})" for number, name in enumerate(names, 1) if name in (matches or names)]
    return f"{cause} {wanted!r}; give a name, a part of one or a number: {listed(numbered, 12)}"


def _mistaken_selector(campaign: Campaign, choices: Choices) -> str | None:
    features = dict.fromkeys([*FEATURES, *(name for row in campaign.rows for name in row.features)])
    rule = choices.rule
    if rule and not rule.constant and rule.feature not in features:
        return f"has no feature {rule.feature!r}; a rule can test {', '.join(features)}"
    known = {name for row in campaign.rows for name in (row.task, row.name)}
    if unknown := sorted((choices.fitting or frozenset()) - known):
        return f"has no run of the fitting {'tasks' if len(unknown) > 1 else 'task'} {', '.join(unknown)}"
    return None


def parse_tasks(text: str) -> frozenset[str]:
    return frozenset(filter(None, map(str.strip, text.split(","))))
