"""Why one bill is higher than another."""

from reverpi_tui.forensics.cost.bill import Bill
from reverpi_tui.forensics.words import dollars, listed

CAUSES = {
    "context": "reading the context",
    "new_input": "new input",
    "cache_misses": "cache misses",
    "output": "output",
    "other": "recorded beyond listed prices",
}
_LEAST_SHOWN = 0.00005


def split(bill: Bill) -> dict[str, float] | None:
    """Split a bill's dollars by `CAUSES`, in parts that add up to the whole.

    New input and misses are what they cost beyond a cache hit.
    """
    if bill.money.amount is None or not bill.priced:
        return None
    missed = sum(item.dollars or 0 for item in bill.misses)
    sent = sum(bill.source_dollars.values())
    parts = {"context": bill.reading_dollars, "new_input": sent - bill.reading_dollars - missed}
    parts |= {"cache_misses": missed, "output": bill.output_dollars}
    return parts | {"other": bill.money.amount - sent - bill.output_dollars}


def difference(one: Bill, other: Bill) -> dict[str, float] | None:
    ours, theirs = split(one), split(other)
    return {cause: theirs[cause] - ours[cause] for cause in CAUSES} if ours and theirs else None


def signed_dollars(amount: float) -> str:
    if abs(amount) < _LEAST_SHOWN:
        return dollars(0)
    return f"+{dollars(amount)}" if amount > 0 else dollars(amount)


def difference_text(names: tuple[str, str], one: Bill, other: Bill) -> str:
    """One sentence that compares the second bill's tokens and cost with the first's."""
    if not one.usage or not other.usage or not one.usage.total:
        unknown = names[1] if one.usage else names[0]
        return f"The tokens of {unknown} are unknown, so the two are not compared."
    change = other.usage.total / one.usage.total - 1
    tokens = "as many tokens as"
    if change:
        tokens = f"{abs(change):.0%} {'more' if change > 0 else 'fewer'} tokens than"
    opening = f"{names[1]} used {tokens} {names[0]}"
    if one.money.amount is None or other.money.amount is None:
        unpriced = one if one.money.amount is None else other
        return f"{opening}; the money is {unpriced.money}."

    gap = other.money.amount - one.money.amount
    amount = "the same"
    if abs(gap) >= _LEAST_SHOWN:
        amount = f"{dollars(abs(gap))} {'more' if gap > 0 else 'less'}"
        if "estimated" in (one.money.basis, other.money.basis):
            amount = f"an estimated {amount}"
    if not (one.money.whole and other.money.whole):
        amount += " (counting only what has a price)"
    parts = sorted((difference(one, other) or {}).items(), key=lambda part: -abs(part[1]))
    causes = [f"{CAUSES[cause]} {signed_dollars(part)}" for cause, part in parts if abs(part) >= _LEAST_SHOWN]
    sentence = f"{opening}, {'yet' if gap * change < 0 else 'and'} cost {amount}"
    return f"{sentence}: {listed(causes)}." if causes else f"{sentence}."
