"""A recorded search, and its result in words."""

from reverpi_tui.forensics.bisection.search import BisectVerdict, ForkSearch, Probe
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.words import counted, request_numbers


def search_of(run: Run) -> ForkSearch | None:
    """Rebuild the search from a run's forks. None for a run that was not bisected."""
    original = next(iter(run.arms.values()), None)
    if not run.bisected or original is None or not original.requests:
        return None
    end = len(original.requests) + 1
    probes = [
        Probe(arm.forked_at, arm.confirms, arm.ending.endpoint.success)
        for arm in run.arms.values()
        if arm.forked_at and arm.forked_at <= end
    ]
    return ForkSearch(len(original.requests), probes)


def percent(probability: float) -> str:
    """A probability as a percentage, capped at 99%, since no number of forks gives certainty."""
    return f"{min(probability, 0.99):.0%}"


def point_name(search: ForkSearch, point: int) -> str:
    return f"request {point:,}" if point <= search.requests else "the end"


def both_sides(search: ForkSearch) -> str:
    """A sentence on how the forks did just before the likeliest drop, and just after it."""
    request, _ = search.belief.best
    before, after = search.count(request, request), search.count(request + 1, request + 1)
    return (
        f"Forks from request {request:,} succeeded {before[0]:,} of {counted(before[1], 'time')}, "
        f"and from {point_name(search, request + 1)}, {after[0]:,} of {after[1]:,}."
    )


def result_text(search: ForkSearch) -> str:
    """The verdict with its evidence and, where it is open, what more forks might do."""
    request, probability = search.belief.best
    successes, known = search.count(1, search.requests + 1)
    if search.verdict is BisectVerdict.FOUND:
        return f"The reply to request {request:,} did the harm, with a probability of {percent(probability)}."
    if search.verdict is BisectVerdict.NEVER_SUCCEEDS:
        early = search.count(1, 1)[1]
        return (
            f"None of {known:,} forks succeeded, not even the {early:,} from request 1. No reply is to blame."
        )
    if search.verdict is BisectVerdict.NO_DROP:
        counts = f"{successes:,} of {known:,} succeeded"
        return f"Success does not depend on where a fork starts: {counts}. The check may be flaky."
    if not known:
        return "Undecided: no fork has a known outcome."
    if not successes:
        return (
            f"Undecided: none of {counted(known, 'fork')} succeeded. A few more would show whether any can."
        )
    credible = request_numbers(search.belief.credible)
    if search.declines:
        return f"Undecided: success falls gradually or twice, within {credible}. More forks will not help."
    guess = f"request {request:,} ({percent(probability)})"
    text = f"Undecided. The best guess is {guess}; a drop lies within {credible}."
    if search.is_nearly_sure:
        return f"{text} A few more forks may confirm it."
    return f"{text} More forks may narrow that, unless the drop is weak or gradual."
