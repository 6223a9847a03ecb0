"""A bill as JSON."""

from typing import get_args

from reverpi_tui.forensics.cost.bill import Bill
from reverpi_tui.forensics.cost.difference import difference, difference_text, split
from reverpi_tui.forensics.cost.money import Money
from reverpi_tui.forensics.cost.spending import Spending
from reverpi_tui.forensics.cost.times import Use
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track

_MOST_LISTED = 20


def spending_json(spent: Spending) -> Json:
    figures = {"requests": spent.requests, "tokens": spent.tokens, "cost": spent.cost, "basis": spent.basis}
    return figures | {"at_least": spent.at_least and spent.cost is not None}


def money_json(money: Money) -> Json:
    return {"cost": money.amount, "basis": money.basis, "at_least": not money.whole, "cost_note": money.note}


def _place(track: Track, at: int) -> Json:
    return {"run": track.run.identity, **track.steps[at].as_json()}


def bill_json(bill: Bill) -> Json:
    def priced(amount: float) -> float | None:
        return amount if bill.priced else None

    seconds = bill.seconds
    by_use = {use: seconds.get(use) for use in get_args(Use)}
    return money_json(bill.money) | {
        "billed_input": bill.usage and bill.usage.input,
        "parts": split(bill),
        "sources_estimated": True,
        "sources": [
            {
                "kind": source.kind,
                "tool": source.tool or None,
                "tokens": tokens,
                "cost": priced(bill.source_dollars.get(source, 0)),
            }
            for source, tokens in bill.sources.most_common()
        ],
        "heaviest": [
            {
                **_place(item.track, item.at),
                "tool": item.call.name,
                "call_id": item.call.id,
                "size": round(item.size),
                "requests": item.requests,
                "tokens": round(item.tokens),
                "cost": priced(item.dollars),
            }
            for item in bill.heaviest(_MOST_LISTED)
        ],
        "cache_misses": [
            _place(track, miss.at)
            | {"cause": miss.cause, "tokens": miss.tokens, "cost": dollars, "text": miss.text}
            for track, miss, dollars in bill.misses
        ],
        "seconds": by_use | {"total": sum(seconds.values())} if seconds else None,
        "slowest": [
            _place(track, span.at) | {"use": span.use, "seconds": span.seconds}
            for track, span in bill.slowest(_MOST_LISTED)
        ],
    }


def difference_json(names: tuple[str, str], one: Bill, other: Bill) -> Json:
    ours, theirs = one.money.amount, other.money.amount
    return {
        "names": list(names),
        "costs": [ours, theirs],
        "cost": None if ours is None or theirs is None else theirs - ours,
        "tokens": other.usage.total - one.usage.total if one.usage and other.usage else None,
        "parts": difference(one, other),
        "text": difference_text(names, one, other),
    }
