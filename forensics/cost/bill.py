"""The bill of one track, one run or a whole input: money, sources, heavy results, cache misses and time."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from reverpi_tui.forensics.cost.account import charges_of, own_runs
from reverpi_tui.forensics.cost.ledger import InputLedger, InputSource, ledger_of
from reverpi_tui.forensics.cost.misses import Miss, misses
from reverpi_tui.forensics.cost.money import Charge, Money, Pricer
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.cost.times import TimeSpan, Use, spans_of
from reverpi_tui.forensics.model import Event, Recording, Request, Run, ToolCall
from reverpi_tui.forensics.track import Track, tracks_of
from reverpi_tui.forensics.usage import Usage, sum_usage

UNSPLIT = InputSource("unsplit")
"""The input of an arm that records only its total."""
OTHER_CALLS = InputSource("other_calls")
"""The input of summaries, advisors and the like, whose contexts are not on record."""


@dataclass(eq=False)
class BilledResult:
    """A tool result, with its stand-ins, over all the requests that carried it."""

    track: Track
    at: int
    """The first step that carried it."""
    call: ToolCall
    size: float
    requests: int = 0
    tokens: float = 0
    dollars: float = 0


class PricedMiss(NamedTuple):
    track: Track
    miss: Miss
    dollars: float | None
    """What the miss cost beyond a cache hit."""


@dataclass
class Bill:
    money: Money
    usage: Usage | None
    sources: Counter[InputSource] = field(default_factory=Counter)
    """Input tokens by where they came from. They add up to the billed input."""
    source_dollars: dict[InputSource, float] = field(default_factory=lambda: defaultdict(float))
    output_dollars: float = 0
    reading_dollars: float = 0
    """What all the input would have cost, had the cache served it."""
    priced: bool = False
    """Whether any prices are known for the parts. They are estimates, whatever the whole is."""
    ledgers: dict[Track, InputLedger] = field(default_factory=dict)
    observations: dict[ToolCall, BilledResult] = field(default_factory=dict)
    misses: list[PricedMiss] = field(default_factory=list)
    spans: list[tuple[Track, TimeSpan]] = field(default_factory=list)

    @property
    def seconds(self) -> dict[Use, float]:
        found: dict[Use, float] = {}
        for _, span in self.spans:
            found[span.use] = found.get(span.use, 0) + span.seconds
        return found

    def heaviest(self, most: int) -> list[BilledResult]:
        sent = (item for item in self.observations.values() if item.requests)
        return sorted(sent, key=lambda item: -item.tokens)[:most]

    def slowest(self, most: int) -> list[tuple[Track, TimeSpan]]:
        working = (item for item in self.spans if item[1].use in ("model", "tools"))
        return sorted(working, key=lambda item: -item[1].seconds)[:most]


def bill_of_track(track: Track, pricer: Pricer) -> Bill:
    return _bill([track], pricer.track_charges(track), pricer)


def bill_of_runs(runs: Sequence[Run], pricer: Pricer) -> Bill:
    """The bill of several runs, which must repeat nothing of each other."""
    tracks = [track for run in runs for track in tracks_of(run)]
    return _bill(tracks, [charge for run in runs for charge in pricer.charges(run)], pricer)


def bill_of_recording(recording: Recording, pricer: Pricer) -> Bill:
    tracks = [
        track for run in own_runs(recording) if run not in recording.repeated for track in tracks_of(run)
    ]
    return _bill(tracks, charges_of(recording, pricer), pricer)


def _bill(tracks: Sequence[Track], charges: Sequence[Charge], pricer: Pricer) -> Bill:
    bill = Bill(pricer.of(charges), sum_usage(charge.spent.usage for charge in charges))
    due: dict[Request, Prices | None] = {}
    for charge in charges:
        if isinstance(charge.payer, Request):
            due[charge.payer] = charge.prices
        elif usage := charge.spent.usage:
            source = OTHER_CALLS if isinstance(charge.payer, Event) else UNSPLIT
            _add(bill, {source: usage.input}, usage, charge.prices)
    for track in tracks:
        own = {at: due.pop(request) for at, (_, request) in enumerate(track.steps) if request in due}
        _add_track(bill, track, own)
    return bill


def _add(bill: Bill, sources: dict[InputSource, int], usage: Usage, prices: Prices | None) -> None:
    bill.sources.update({source: tokens for source, tokens in sources.items() if tokens})
    if prices:
        bill.priced = True
        bill.output_dollars += usage.output * prices.output / 1e6
        bill.reading_dollars += usage.input * prices.cached / 1e6
        each = (prices.of_fresh(usage) + usage.cached * prices.cached / 1e6) / (usage.input or 1)
        for source, tokens in sources.items():
            bill.source_dollars[source] += tokens * each


def _add_track(bill: Bill, track: Track, own: dict[int, Prices | None]) -> None:
    """Add a track to the bill. `own` has the prices of the steps that no earlier track has added."""
    ledger = bill.ledgers[track] = ledger_of(track.steps)
    for at, prices in own.items():
        if (entry := ledger.entries[at]) and (usage := track.steps[at].request.usage):
            _add(bill, entry.sources, usage, prices)
    for miss in (miss for miss in misses(track.steps) if miss.at in own):
        prices, usage = own[miss.at], track.steps[miss.at].request.usage
        dollars = miss.tokens * prices.premium(usage) if prices and usage else None
        bill.misses.append(PricedMiss(track, miss, dollars))
    bill.spans += ((track, span) for span in spans_of(track.steps) if span.at in own or not own)
    _add_observations(bill, track, ledger, own)


def token_rates(ledger: InputLedger, own: dict[int, Prices | None]) -> Iterator[tuple[float, float]]:
    """For each step, the dollars for a token that is new in it, and for one that was sent before.

    The cache serves the start of a request, and so the old tokens first.
    """
    for at, ((_, request), entry) in enumerate(zip(ledger.steps, ledger.entries, strict=True)):
        prices, usage = own.get(at), request.usage
        if not (prices and usage and entry):
            yield 0, 0
            continue
        old = max(usage.input - entry.new, 0)
        new_cached = min(max(usage.cached - old, 0) / (entry.new or 1), 1)
        old_cached = min(usage.cached / (old or 1), 1)
        fresh, premium = prices.per_fresh_token(usage), prices.premium(usage)
        yield fresh - new_cached * premium, fresh - old_cached * premium


def _add_observations(bill: Bill, track: Track, ledger: InputLedger, own: dict[int, Prices | None]) -> None:
    scales = [entry.scale if entry and at in own else 0 for at, entry in enumerate(ledger.entries)]
    rates = list(token_rates(ledger, own))
    # Running sums over the steps give each message's share by one subtraction.
    requests = [0, *accumulate(map(bool, scales))]
    carried = [0, *accumulate(scales)]
    dollars = [0, *accumulate(scale * old for scale, (_, old) in zip(scales, rates, strict=True))]
    for lifetime in ledger.stays:
        if call := lifetime.message.answers:
            size, start, end = sum(lifetime.tokens.values()), lifetime.start, lifetime.end or len(scales)
            item = bill.observations.setdefault(call, BilledResult(track, start, call, size))
            item.requests += requests[end] - requests[start]
            item.tokens += size * (carried[end] - carried[start])
            item.dollars += size * (scales[start] * rates[start][0] + dollars[end] - dollars[start + 1])
