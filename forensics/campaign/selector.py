"""Evaluates one selector rule on the runs that reached the boundary. Each result is computed on demand."""

from collections.abc import Sequence
from functools import cached_property

from reverpi_tui.forensics.campaign import harm
from reverpi_tui.forensics.campaign.model import Campaign, NotDefined, PairRow, if_defined
from reverpi_tui.forensics.campaign.policies import Fit, HeldOut, RuleResult, Thresholds, fit_rule, follow
from reverpi_tui.forensics.campaign.rule import ALWAYS, HISTORY_BYTES, NEVER, SelectorRule

NO_RULE = NotDefined("no rule was given")
NO_FITTING = NotDefined("no fitting task was named")


class Selector:
    def __init__(
        self,
        frame: Sequence[PairRow],
        rule: SelectorRule | None,
        family: SelectorRule | None,
        campaign: Campaign,
    ) -> None:
        """Prepare to evaluate `rule`. If it has no feature and direction, thresholds use `family`'s."""
        self.rule = rule
        self._frame = frame
        self._campaign = campaign
        shape = next(
            (one for one in (rule, family) if one and not one.constant), SelectorRule(HISTORY_BYTES, ">=")
        )
        self.feature = shape.feature
        self._rising = shape.test.startswith(">")
        comparable = [row for row in frame if row.comparable]
        featured = [row for row in comparable if self.feature in row.features]
        self._has_feature = bool(featured)
        self.rows = featured or comparable
        """The comparable runs. All policies are judged on these same runs."""
        self.without_feature = len(comparable) - len(self.rows)

    def _obstacle(self, rule: SelectorRule | None) -> NotDefined | None:
        if not self.rows:
            return NotDefined("no run has both outcomes known")
        if not self._has_feature and not (rule and rule.constant):
            return self._no_feature
        return None

    @property
    def _no_feature(self) -> NotDefined:
        return self._campaign.lacks(f"the feature {self.feature}")

    def _follow(self, rule: SelectorRule | None, rows: Sequence[PairRow]) -> RuleResult | NotDefined:
        return self._obstacle(rule) or (follow(rule, rows) if rule else NO_RULE)

    @cached_property
    def always_full(self) -> RuleResult | NotDefined:
        return self._follow(NEVER, self.rows)

    @cached_property
    def always_projected(self) -> RuleResult | NotDefined:
        return self._follow(ALWAYS, self.rows)

    @cached_property
    def overall(self) -> RuleResult | NotDefined:
        return self._follow(self.rule, self.rows)

    @cached_property
    def fitting(self) -> RuleResult | NotDefined:
        if not any(row.fitting for row in self._frame):
            return NO_FITTING
        return self._follow(self.rule, [row for row in self.rows if row.fitting])

    @cached_property
    def outside(self) -> RuleResult | NotDefined:
        return self._follow(self.rule, [row for row in self.rows if not row.fitting])

    @cached_property
    def thresholds(self) -> Thresholds | NotDefined:
        return self._obstacle(None) or Thresholds(self.rows, self.feature, rising=self._rising)

    @cached_property
    def hindsight(self) -> RuleResult | NotDefined:
        return if_defined(self.thresholds, lambda thresholds: thresholds.hindsight)

    def moved(self, by: int) -> SelectorRule | NotDefined:
        """The rule with its threshold raised by `by` observed values."""
        thresholds = self.thresholds
        if isinstance(thresholds, NotDefined):
            return thresholds
        position = thresholds.position(self.rule or thresholds.hindsight.rule)
        position += -by if thresholds.rising else by
        return thresholds.steps[min(max(position, 0), len(thresholds.steps) - 1)].rule

    @cached_property
    def held_out(self) -> HeldOut | NotDefined:
        return if_defined(self.thresholds, lambda found: self._no_sources or found.leave_one_source_out())

    @cached_property
    def refit(self) -> Fit | NotDefined:
        named = [row for row in self._frame if row.fitting]
        return fit_rule([row for row in named if row.comparable]) if named else NO_FITTING

    @property
    def _no_sources(self) -> NotDefined | None:
        known = not self._frame or any(row.source for row in self._frame)
        return None if known else self._campaign.lacks("source groups", "source")

    @property
    def _harm_rule(self) -> SelectorRule | NotDefined:
        if self.rule is None:
            return NO_RULE
        if self._frame and all(self.rule.projects(row.features) is None for row in self._frame):
            return self._no_feature
        return self._no_sources or self.rule

    @cached_property
    def any_harm(self) -> harm.AnyHarm | NotDefined:
        return if_defined(self._harm_rule, lambda rule: harm.any_harm(rule, self._unfitted))

    @cached_property
    def calibration(self) -> harm.Calibration | NotDefined:
        return if_defined(self._harm_rule, lambda rule: harm.calibration(rule, self._unfitted))

    @cached_property
    def _unfitted(self) -> list[PairRow]:
        fitted = {row.group for row in self._frame if row.fitting}
        return [row for row in self._frame if row.group not in fitted]
