"""The whole analysis of a campaign under one choice of scoring, rule, fitting tasks and prices."""

from dataclasses import dataclass, replace
from functools import cached_property

from reverpi_tui.forensics.campaign import outcomes
from reverpi_tui.forensics.campaign.cautions import Caution, cautions
from reverpi_tui.forensics.campaign.joint import Cost, Joint, Prices, joint_stratum, modelled_cost
from reverpi_tui.forensics.campaign.model import Campaign, NotDefined, Row
from reverpi_tui.forensics.campaign.rule import FEATURES, Rule
from reverpi_tui.forensics.campaign.selector import Selector
from reverpi_tui.forensics.model import Scoring


@dataclass(frozen=True)
class FrozenRule:
    """A rule as it was given, before anyone moved it."""

    rule: Rule
    origin: str = ""
    """The RULE.json that it came from."""
    fitted_sources: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Choices:
    scoring: Scoring = "extracted"
    frozen: FrozenRule | None = None
    trial: Rule | None = None
    """A rule that is being tried in place of the frozen one."""
    fitting: frozenset[str] | None = None
    """Tasks or labels. None leaves it to the table's column, or to the sources that a RULE.json names."""
    prices: Prices | None = None

    @property
    def rule(self) -> Rule | None:
        return self.trial or (self.frozen.rule if self.frozen else None)


class Analysis:
    def __init__(self, campaign: Campaign, choices: Choices | None = None) -> None:
        self.campaign = campaign
        self.choices = choices or Choices()
        self.names = campaign.names
        self.fitting_inferred = self.choices.fitting is None and not any(row.fitting for row in campaign.rows)
        """Whether any fitting runs are the completed pairs of the sources that a RULE.json names."""
        self.rows = [self._marked(row) for row in campaign.scored(self.choices.scoring)]
        self.paired = [row for row in self.rows if row.kind == "paired"]
        self.apart = [row for row in self.rows if row.kind != "paired"]
        self.frame = [row for row in self.paired if row.at_boundary]
        self.removed = [row for row in self.frame if not row.completed]
        """The boundary runs that a table of completed pairs leaves out."""
        self.later = [row for row in self.frame if row.executed_later]
        self.flow = outcomes.run_flow(self.paired)
        self.completed = outcomes.completed_pairs(self.frame)
        self.full = outcomes.tally(row.full for row in self.frame)
        self.projected = outcomes.tally(row.projected for row in self.frame)
        self.bounds = outcomes.difference_bounds(self.frame)
        self.bounds_as_first_recorded = outcomes.difference_bounds(
            [row.as_first_recorded() if row.executed_later else row for row in self.frame]
        )

    def _marked(self, row: Row) -> Row:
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
    def can_rescore(self) -> bool:
        """Whether any answer has gold to be scored against."""
        return any(arm.strict for row in self.rows for arm in (row.prefix, *row.arms))

    @cached_property
    def first_arms(self) -> tuple[outcomes.FirstArms, outcomes.FirstArms] | NotDefined:
        if not self.frame:
            return outcomes.NO_FRAME
        if not any(row.first for row in self.frame):
            return self.campaign.lacks("which arm ran first", "first")
        return outcomes.first_arms(self.frame)

    @cached_property
    def joint(self) -> Joint:
        return joint_stratum(self.frame, self.campaign)

    @cached_property
    def cost(self) -> Cost | NotDefined:
        return modelled_cost(self.joint.categories, self.choices.prices)

    @cached_property
    def selector(self) -> Selector:
        frozen = self.choices.frozen
        return Selector(self.frame, self.choices.rule, frozen.rule if frozen else None, self.campaign)

    @cached_property
    def cautions(self) -> list[Caution]:
        return cautions(self.campaign, self.rows, self.choices.scoring)


def mistaken_choice(campaign: Campaign, choices: Choices) -> str | None:
    """What the choices name that the campaign does not have, which is most likely a slip of the hand."""
    features = dict.fromkeys([*FEATURES, *(name for row in campaign.rows for name in row.features)])
    rule = choices.rule
    if rule and not rule.constant and rule.feature not in features:
        return f"has no feature {rule.feature!r}; a rule can test {', '.join(features)}"
    known = {name for row in campaign.rows for name in (row.task, row.name)}
    if unknown := sorted((choices.fitting or frozenset()) - known):
        return f"has no run of the fitting {'tasks' if unknown[1:] else 'task'} {', '.join(unknown)}"
    return None


def parse_tasks(text: str) -> frozenset[str]:
    return frozenset(filter(None, map(str.strip, text.split(","))))
