"""What a projection policy would have done to a recorded trajectory."""

from collections.abc import Iterator
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.cost.money import Pricer
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.cost.saving import Saving, saving_of
from reverpi_tui.forensics.mechanism.projection import Policy, decision_text
from reverpi_tui.forensics.mechanism.whatif import CAVEAT, WhatIf, WhatIfStep, what_if
from reverpi_tui.forensics.model import Context
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import (
    Block,
    Drawn,
    Lazy,
    Line,
    LineTarget,
    Page,
    Place,
    fit,
    heading,
    warning,
)
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.table import pairs, table
from reverpi_tui.views.run.details import replacement_page

_COLUMNS = ("whole", "would send", "saved", "replaced")
_COLUMN_WIDTH = 11


def whatif_page(
    track: Track, policy: Policy, *, protect_unknown: bool = False, prices: Prices | None = None
) -> Page:
    """The page of a policy's effect. Each row leads to its request and opens its results' decisions."""
    result = what_if(track, policy, protect_unknown=protect_unknown)
    title = safe(f"What if: {one_line(track.run.task)}, {one_line(track.name)}")
    blocks: list[Block] = [
        Line(styled((title.plain, "bold"), (f" · {one_line(words.model(track.run))}", palette.MUTED))),
        warning(CAVEAT),
        Line(),
        *pairs(list(_facts(result, prices))),
    ]
    if result.known:
        width = max(len(_name(result, step)) for step in result.steps)
        header = "request".ljust(width) + "".join(name.rjust(_COLUMN_WIDTH) for name in _COLUMNS)
        blocks += [Line(), heading("Request by request"), Line(Text(header, palette.MUTED), clip=1)]
        blocks.append(Lazy(len(result.steps), lambda index: _row(result, result.steps[index], width)))
    return Page(blocks, title)


def _facts(result: WhatIf, prices: Prices | None) -> Iterator[tuple[str, str]]:
    policy = result.policy
    yield (
        "Policy",
        f"Replace a tool result of {words.counted(policy.min_observation_bytes, 'byte')} or more "
        "once it was sent whole "
        f"{words.counted(policy.full_exposures, 'time')}, unless it is among the last "
        f"{policy.keep_recent_results:,}; keep {words.counted(policy.excerpt_bytes, 'byte')} of it.",
    )
    if not result.known:
        yield "Result", "Unknown: the record does not hold what the requests sent."
        return
    if first := result.boundary:
        part, request = first.step
        name = f"{part.name if result.track.boundary else ''} request {request.number}".strip()
        yield "First boundary", f"At {name}, with {words.counted(len(first.new), 'result')} to replace."
        yield from _savings(result)
        yield "Money", _money(saving_of(result, Pricer(prices)))
    else:
        results = words.counted(result.observations, "tool result")
        yield "First boundary", f"None: of {results}, none is eligible."
    if result.unknown_flags:
        treatment = "They count as successes here, where ReVerPi would never replace them."
        if result.protect_unknown:
            treatment = "They are never replaced, as in ReVerPi."
        yield "Error flags", f"Not recorded for {words.counted(result.unknown_flags, 'result')}. {treatment}"
    yield "Contexts", _basis(result)
    agreed, recorded = result.agreement()
    if recorded:
        decisions = words.counted(recorded, "eligibility decision")
        yield "On record", f"{agreed:,} of {decisions} come out the same."


def _savings(result: WhatIf) -> Iterator[tuple[str, str]]:
    replaced = sum(len(step.new) for step in result.steps)
    yield "Replaced", f"{replaced:,} of {words.counted(result.observations, 'tool result')}."
    saved, whole = result.saved_bytes, result.whole_bytes
    yield "Bytes saved", f"{saved:,} of {whole:,} ({saved / whole:.0%}), summed over all requests."
    breaks = [step.cache_break for step in result.steps if step.cache_break]
    resent = words.size(sum(item.resent_bytes for item in breaks))
    text = f"Would break in {words.counted(len(breaks), 'request')}, with {resent} to send again uncached."
    yield "Cached prefix", text if breaks else "Would not break."


def _money(saving: Saving | None) -> str:
    if saving is None:
        return "Unknown, for want of usage or of a price for this model."
    net = f"{'saved' if saving.net >= 0 else 'lost'} an estimated {words.dollars(abs(saving.net))}"
    gross, cache = map(words.dollars, saving)
    return f"It would have {net}: {gross} for tokens not sent, less {cache} for the broken cache."


def _basis(result: WhatIf) -> str:
    contexts = [context for step in result.steps if (context := step.step.request.context)]
    rebuilt = sum(not context.recorded for context in contexts)
    counts = {
        "recorded": len(contexts) - rebuilt,
        "reconstructed": rebuilt,
        "not on record and left out": len(result.steps) - len(contexts),
    }
    listed = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    edited = " A recorded projection is undone first; a harness's other edits stay as they were sent."
    text = f"{listed}. Sizes are those of the message texts."
    return text + edited if any(context.replaced for context in contexts) else text


def _name(result: WhatIf, item: WhatIfStep) -> str:
    part, request = item.step
    return f"{one_line(part.name, 20) if result.track.boundary else ''} {request.number}".strip().ljust(7)


def _row(result: WhatIf, item: WhatIfStep, name_width: int) -> Block:
    place = Place(result.track.run, item.step.part.name, item.step.request.number)
    name = _name(result, item).ljust(name_width)
    if item.context is None:
        return Line(styled(name, ("  context not on record", palette.MUTED)), LineTarget(place), clip=1)
    target = LineTarget(place, partial(_decisions_page, item.context, place), landmark=bool(item.new))
    return Drawn(partial(_draw, name, item, item.context, item is result.boundary), target)


def _draw(name: str, item: WhatIfStep, context: Context, boundary: bool, width: int) -> list[Text]:
    sizes = map(words.size, (item.whole_bytes, context.size, item.saved_bytes))
    figures = "".join(cell.rjust(_COLUMN_WIDTH) for cell in (*sizes, f"{item.replaced:,}"))
    rows = [styled((name + figures, "" if item.replaced else palette.MUTED))]
    if boundary:
        rows[0].append("  ◀ first boundary", "bold")
    for index in item.new:
        decision = context.decisions[index]
        change = f" {words.size(decision.original_bytes or 0)} → {words.size(decision.projected_bytes or 0)}"
        label = styled(("  + ", palette.ARCHIVE), one_line(message_name(context.messages[index])))
        rows.append(Text.assemble(fit(label, width - len(change)), (change, palette.MUTED)))
    if broken := item.cache_break:
        text = f"cached prefix breaks at message {broken.message + 1}; {words.size(broken.resent_bytes)}"
        rows.append(Text(f"  ! {text} sent again", palette.WARNING))
    return rows


def _decisions_page(context: Context, place: Place) -> Page:
    rows, targets = [], []
    for index, decision in context.decisions.items():
        message = context.messages[index]
        name = message_name(message)
        rows.append([str(index + 1), name, words.size(decision.original_bytes or 0), decision_text(decision)])
        detail = partial(replacement_page, message, place) if decision.applied else None
        targets.append(LineTarget(place, detail))
    blocks = table(["message", "tool result", "size", "would be"], rows, right=(0, 2), targets=targets)
    title = safe(f"What if: {place.arm} request {place.request}")
    return Page(blocks if rows else [Line(Text("This request carries no tool result."))], title)
