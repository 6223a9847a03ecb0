"""The section on the selector: what choosing an arm by a rule would have given."""

from collections.abc import Iterator

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.binomial import ALPHA
from reverpi_tui.forensics.campaign.model import NotDefined, if_defined
from reverpi_tui.forensics.campaign.policies import HeldOut, RuleResult
from reverpi_tui.forensics.campaign.rule import HISTORY_BYTES, SelectorRule
from reverpi_tui.forensics.campaign.selector import NO_RULE, Selector
from reverpi_tui.forensics.words import counted, figure
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.items import Item, ThresholdPlot, figure_table, remark, statement
from reverpi_tui.views.kit.prose import Heading

_MOST_CHOICES = 5


def selection(analysis: Analysis, how_to_choose: str = "") -> Iterator[Item]:
    selector = analysis.selector
    yield Heading("Selector")
    if selector.rule is None and not any(row.features for row in analysis.frame):
        yield statement("Rules", analysis.campaign.lacks("features for a rule to test", HISTORY_BYTES))
        return
    yield from _rule(analysis, how_to_choose)
    if isinstance(selector.always_full, NotDefined):
        yield statement("Policies", selector.always_full)
    else:
        if not isinstance(selector.thresholds, NotDefined):
            yield ThresholdPlot(selector.thresholds, selector.rule)
        yield from _frames(analysis)
        yield Heading(f"Policies on the {counted(len(selector.rows), 'run')} with both outcomes known")
        yield from _policies(analysis)
    yield Heading("How much of this is hindsight")
    yield statement("Leave one source out", if_defined(selector.held_out, _held_out))
    yield _refit(selector)
    yield Heading(f"Harm: the rule picks {analysis.names[1]}, and only {analysis.names[0]} is correct")
    yield from _harm(selector)


def _rule(analysis: Analysis, how_to_choose: str) -> Iterator[Item]:
    rule, frozen = analysis.choices.rule, analysis.choices.frozen
    if rule is None:
        yield statement("Rule", f"none was given. {how_to_choose}".rstrip(". "))
    elif frozen and rule != frozen.rule:
        yield statement("Trying", f"{figures.rule(rule)}, in place of {figures.rule(frozen.rule)}")
    else:
        origin = f", from {frozen.origin}" if frozen and frozen.origin else ""
        yield statement("Rule", figures.rule(rule) + origin)


def _frames(analysis: Analysis) -> Iterator[Item]:
    selector, full = analysis.selector, analysis.names[0]
    if isinstance(selector.overall, NotDefined):
        if selector.overall is not NO_RULE:
            yield statement("Its result", selector.overall)
        return
    frames = {"fitting": selector.fitting, "outside": selector.outside, "all": selector.overall}
    if isinstance(selector.fitting, NotDefined):
        del frames["outside"]
    rows = (
        (
            name,
            one.runs,
            one.full_failures,
            one.failures,
            one.full_tokens,
            one.tokens,
            figures.change(one.change),
        )
        for name, one in frames.items()
        if isinstance(one, RuleResult)
    )
    header = ["frame", "runs", f"{full} fails", "rule fails", f"{full} tokens", "rule tokens", "change"]
    yield figure_table(header, rows)
    if isinstance(selector.fitting, NotDefined):
        yield statement("Fitting against outside fitting", selector.fitting)
        return
    inferred = " (the completed pairs of the rule's sources)" if analysis.fitting_inferred else ""
    names = ", ".join(analysis.fitting_names)
    yield remark(f"Fitting{inferred}: {names}. The runs outside are no untouched test set.")


def _short(rule: SelectorRule) -> str:
    return rule.test if rule.constant else figures.rule(rule).removeprefix(f"{rule.feature} ")


def _policies(analysis: Analysis) -> Iterator[Item]:
    selector, (full, projected) = analysis.selector, analysis.names
    named = [(f"always {full}", selector.always_full), (f"always {projected}", selector.always_projected)]
    for name, policy in (("rule", selector.overall), ("hindsight", selector.hindsight)):
        if isinstance(policy, RuleResult):
            named.append((f"{name} {_short(policy.rule)}", policy))
    policies = [(name, policy) for name, policy in named if isinstance(policy, RuleResult)]
    prefixes = policies[0][1].prefix_tokens
    columns = {
        "policy": [name for name, _ in policies],
        "projects": [figure(one.projects) for _, one in policies],
        "failures": [figure(one.failures) for _, one in policies],
        "suffix tokens": [figure(one.suffix_tokens) for _, one in policies],
        "tokens": [figure(one.tokens) for _, one in policies],
        "change": [figures.change(one.change) for _, one in policies],
    }
    if prefixes is None:
        del columns["suffix tokens"]
    yield figure_table(list(columns), zip(*columns.values(), strict=True))
    said = ["Tokens are what was spent, in failed arms too."]
    if prefixes is not None:
        said.append(f"Prefixes total {prefixes:,}.")
    if any(one.tokens is None for _, one in policies):
        said.append("A total is unknown if one of its runs lacks its tokens.")
    if selector.without_feature:
        said.append(f"Left out for lack of {selector.feature}: {counted(selector.without_feature, 'run')}.")
    if isinstance(selector.hindsight, RuleResult):
        said.append("Hindsight is the threshold with the fewest failures, then tokens, on these same runs.")
    yield remark(" ".join(said))
    if isinstance(selector.hindsight, NotDefined):
        yield statement("Hindsight threshold", selector.hindsight)


def _held_out(held: HeldOut) -> str:
    chosen = ", ".join(f"{_short(rule)} in {folds:,}" for rule, folds in held.choices[:_MOST_CHOICES])
    more = ", …" if len(held.choices) > _MOST_CHOICES else ""
    failures = counted(held.failures, "held-out failure")
    return f"{counted(held.folds, 'fold')} choose {chosen}{more}; {failures}"


def _refit(selector: Selector) -> Item:
    fit = selector.refit
    if isinstance(fit, NotDefined):
        return statement("Refitting", fit)
    missing = (
        f"; not recorded, so not searched: {', '.join(fit.missing_features)}" if fit.missing_features else ""
    )
    found = f"{figures.rule(fit.rule)}, the cheapest harmless one of {counted(fit.candidates, 'candidate')}"
    return statement(
        f"Refitting on {counted(fit.runs, 'run')}", f"{found} (mean token ratio {fit.ratio:.3f}){missing}"
    )


def _harm(selector: Selector) -> Iterator[Item]:
    harm, calibration = selector.any_harm, selector.calibration
    if isinstance(harm, NotDefined):
        yield statement("Sources with any harm", harm)
    else:
        bounds = harm.sources
        shares = f"{bounds.lower:,}/{bounds.of:,} to {bounds.upper:,}/{bounds.of:,}"
        frame = f"over the {counted(harm.runs, 'boundary run')} of no fitting source"
        yield statement("Sources with any harm", f"{shares}, {frame}. An identification interval")
    if isinstance(calibration, NotDefined):
        yield statement("Zero-event bound", calibration)
        return
    seen = f"{calibration.events:,} of {counted(calibration.sources, 'source')} harmed"
    pairs = f"{counted(calibration.runs, 'pair')}, {calibration.projects:,} projected"
    limits = f"at most {calibration.upper:.3f}, or {calibration.upper_with_alpha_spent:.3f} with alpha spent"
    yield statement("Completed pairs alone", f"{seen} ({pairs}); chance of harm {limits} as α/(n(n+1))")
    yield remark(
        f"One-sided {1 - ALPHA:.0%} Clopper-Pearson confidence bounds. They assume independent sources, "
        "and know nothing of the runs that did not complete."
    )
