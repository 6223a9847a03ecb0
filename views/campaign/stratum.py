"""The section on the jointly correct pairs: what a correct answer cost in each arm."""

from collections.abc import Iterator

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.joint import EMPTY, Joint, PairedFigure
from reverpi_tui.forensics.campaign.model import NotDefined, if_defined
from reverpi_tui.forensics.words import counted
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.items import Item, RatioPlot, figure_table, remark, statement
from reverpi_tui.views.kit.prose import Heading

_CATEGORIES = {
    "uncached": "uncached input",
    "cached": "cached input",
    "cache_write": "cache write",
    "output": "output",
}
_PRICE_SYMBOLS = {"uncached": "pu", "cached": "pc", "cache_write": "pw", "output": "po"}


def stratum(analysis: Analysis, how_to_price: str = "") -> Iterator[Item]:
    joint = analysis.joint
    more = "no unknown outcome could add one"
    if joint.could_join:
        more = f"unknown outcomes could add {joint.could_join:,}"
    yield Heading(f"{counted(joint.runs, 'pair')} correct in both arms; {more}")
    if not joint.runs:
        yield statement("Token ratios, requests and cost", EMPTY)
        return
    yield from _ratios(joint, analysis.names)
    yield Heading("Requests and tokens")
    yield from _sums(joint, analysis.names)
    yield from _directions(joint, analysis.names[1])
    yield Heading("Modelled cost")
    yield from _cost(analysis, how_to_price)


def _ratios(joint: Joint, names: tuple[str, str]) -> Iterator[Item]:
    subject = f"Tokens, {names[1]} / {names[0]}"
    if isinstance(joint.tokens, NotDefined):
        yield statement(subject, joint.tokens)
        return
    values = {**joint.ratios.plotted, "mean": joint.ratios.mean}
    reasons = {value.reason for value in values.values() if isinstance(value, NotDefined)}
    listed = ", ".join(f"{name} {figures.ratio(value)}" for name, value in values.items())
    yield RatioPlot(joint)
    yield statement(subject, listed + "".join(f" ({reason})" for reason in reasons))
    if pair := joint.most_influential:
        moved = f"without {pair.row.name} the sum ratio is {figures.ratio(pair.sum_ratio_without)}"
        yield statement("Leave one out", f"{moved}, the largest change")
    else:
        yield statement("Leave one out", NotDefined("it takes two pairs with tokens"))


def _sums(joint: Joint, names: tuple[str, str]) -> Iterator[Item]:
    sums: list[tuple[str, int, int, int]] = []
    for name, compared in (("requests", joint.requests), ("logical tokens", joint.tokens)):
        if isinstance(compared, PairedFigure):
            sums.append((name, compared.pairs, compared.full, compared.projected))
    if not isinstance(split := joint.categories, NotDefined):
        for field, name in _CATEGORIES.items():
            full, projected = getattr(split.full, field), getattr(split.projected, field)
            if full or projected or field != "cache_write":
                sums.append((f"– {name}", split.pairs, full, projected))
    if sums:
        rows = ((name, pairs, one, other, figures.signed(other - one)) for name, pairs, one, other in sums)
        yield figure_table(["sum of", "pairs", *names, "difference"], rows)
        partial = any(pairs < joint.runs for _, pairs, _, _ in sums)
        left_out = " A sum leaves out the pairs that lack its figure." if partial else ""
        yield remark(f"Logical tokens count a shared prefix once in each arm; requests do not.{left_out}")
    if isinstance(joint.categories, NotDefined):
        yield statement("Token categories", joint.categories)


def _directions(joint: Joint, projected: str) -> Iterator[Item]:
    for subject, compared in (("Requests", joint.requests), ("Tokens", joint.tokens)):
        if isinstance(compared, NotDefined):
            yield statement(subject, compared)
            continue
        more = f"{projected} uses more in {compared.more:,} of {compared.pairs:,}"
        yield statement(subject, f"{more}, fewer in {compared.fewer:,}, the same in {compared.same:,}")
    if isinstance(joint.tokens, PairedFigure):
        caveat = "two-sided; only a reference, since tasks may share sources"
        result = if_defined(joint.tokens.sign_test, lambda chance: f"p = {chance:.2g} ({caveat})")
        yield statement("Sign test on tokens", result)


def _cost(analysis: Analysis, how_to_price: str) -> Iterator[Item]:
    split, cost = analysis.joint.categories, analysis.cost
    full, projected = analysis.names
    if isinstance(split, NotDefined):
        yield statement("Cost", split)
        return
    amounts = {symbol: getattr(split.difference, field) for field, symbol in _PRICE_SYMBOLS.items()}
    terms = (
        f"{'−' if n < 0 else '+'} {abs(n):,} {price}" for price, n in amounts.items() if n or price != "pw"
    )
    yield statement(
        f"Difference, {projected} − {full}", f"({' '.join(terms).removeprefix('+ ')}) / 1,000,000"
    )
    if isinstance(cost, NotDefined):
        yield statement("At your prices", cost)
        yield remark(
            f"pu, pc and po are prices per million uncached, cached and output tokens. {how_to_price}".strip()
        )
        return
    given = ", ".join(
        f"{_PRICE_SYMBOLS[field]} {price:g}"
        for field, price in cost.prices._asdict().items()
        if price is not None
    )
    costs = f"{full} {cost.full:,.4f}, {projected} {cost.projected:,.4f}"
    yield statement(f"At {given}", f"{costs}, difference {figures.signed(cost.difference, ',.4f')}")
    yield remark("A model from reported tokens and your prices per million, not a bill.")
