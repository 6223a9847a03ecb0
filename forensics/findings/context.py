"""Findings about what left the context, and what was read again afterwards."""

from collections import Counter
from collections.abc import Iterator

from reverpi_tui.forensics.context.losses import Loss, losses
from reverpi_tui.forensics.context.rereads import Reread, rereads
from reverpi_tui.forensics.findings.finding import Finding, Kind, Stretch
from reverpi_tui.forensics.words import brief, brief_path, counted, listed, request_numbers


def context_findings(stretch: Stretch) -> Iterator[Finding]:
    if stretch.start == len(stretch.steps):
        return
    lost = losses(stretch.steps)
    own = [loss for loss in lost if loss.step >= stretch.start]
    if replaced := [loss for loss in own if not loss.dropped]:
        yield _replaced(stretch, replaced)
    if dropped := [loss for loss in own if loss.dropped]:
        numbers = [stretch.number(loss.step) for loss in dropped]
        size = sum(loss.original.size for loss in dropped)
        what = f"{counted(len(dropped), 'message')} ({size:,} bytes)"
        text = f"{what} left the context at {request_numbers(numbers)}"
        yield stretch.finding(Kind.CONTEXT_DROPPED, numbers, f"{text}{_basis(stretch, dropped)}.")
    if again := [reread for reread in rereads(stretch.steps, lost) if reread.step >= stretch.start]:
        yield _reread(stretch, again)


def _replaced(stretch: Stretch, lost: list[Loss]) -> Finding:
    numbers = [stretch.number(loss.step) for loss in lost]
    noun = "tool result" if all(loss.message.answers for loss in lost) else "message"
    how = listed(list(dict.fromkeys(brief(loss.message.change) for loss in lost if loss.message.change)), 2)
    before = sum(loss.original.size for loss in lost)
    after = sum(loss.message.body.size for loss in lost)
    what = f"{counted(len(lost), noun)} {'were' if len(lost) > 1 else 'was'} replaced"
    if how:
        what += f" ({how})"
    text = f"{what} at {request_numbers(numbers)}: {before:,} bytes became {after:,}{_basis(stretch, lost)}."
    return stretch.finding(Kind.CONTEXT_REPLACED, numbers, text)


def _reread(stretch: Stretch, again: list[Reread]) -> Finding:
    requests = list(dict.fromkeys(stretch.steps[reread.step].request for reread in again))
    numbers = [request.number for request in requests]
    files = Counter(reread.earlier[-1][1].target for reread in again).most_common()
    names = listed([brief_path(file) + (f" ×{times:,}" if times > 1 else "") for file, times in files], 3)
    fates = {"dropped" if reread.earlier[-1][0].dropped else "replaced" for reread in again}
    reported = [request.usage.total for request in requests if request.usage]
    tokens = f"{'at least ' if len(reported) < len(requests) else ''}{sum(reported):,} tokens"
    text = (
        f"{counted(len(again), 'read')} went back to {counted(len(files), 'file')} whose earlier result had "
        f"been {' or '.join(sorted(fates, reverse=True))}: {names}. That took {len(requests):,} of "
        f"{counted(len(stretch.part.requests), 'request')} ({request_numbers(numbers)})"
        f"{f' and {tokens}' if reported else '; their tokens are not recorded'}."
    )
    return stretch.finding(Kind.REREAD_REPLACED, numbers, text, again[0].call)


def _basis(stretch: Stretch, lost: list[Loss]) -> str:
    context = stretch.steps[lost[0].step].request.context
    return "" if context and context.recorded else " (reconstructed)"
