"""A seeded simulation of `bisect`'s statistics, beside plain halving. No model and no agent is run.

python benchmarks/bisection.py [SEARCHES_PER_ROW]
"""

import random
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from reverpi_tui.forensics.bisection.search import BisectVerdict, ForkSearch, Probe

BUDGET = 60
HALVING_REPEATS = 3
Chance = Callable[[int], float]


def chances(row: str, requests: int, dice: random.Random) -> tuple[Chance, int | None]:
    """The chance of success at each fork point, and the true request if there is one."""
    kind, *figures = row.split()
    rates = list(map(float, figures))
    if kind == "drop":
        request = dice.randint(1, requests)
        return (lambda point: rates[point > request]), request
    if kind == "two":
        first = dice.randint(1, requests // 2)
        second = dice.randint(first + requests // 6, requests)
        return (lambda point: rates[(point > first) + (point > second)]), None
    if kind == "gradual":
        return (lambda point: rates[0] + (rates[1] - rates[0]) * (point - 1) / requests), None
    return (lambda point: rates[0]), None


def searched(requests: int, chance: Chance, dice: random.Random) -> ForkSearch:
    search = ForkSearch(requests, [])
    while len(search.probes) < BUDGET and (probe := search.next_probe()):
        ended: Probe = probe._replace(success=dice.random() < chance(probe.point))
        search = ForkSearch(requests, [*search.probes, ended])
    return search


def halved(requests: int, chance: Chance, dice: random.Random) -> tuple[int, int]:
    """The request and the number of forks, where a point is good if one of a few forks succeeds."""
    good, bad, forks = 1, requests + 1, 0
    while bad - good > 1:
        middle = (good + bad) // 2
        tries = next((n for n in range(1, HALVING_REPEATS + 1) if dice.random() < chance(middle)), None)
        forks += tries or HALVING_REPEATS
        good, bad = (middle, bad) if tries else (good, middle)
    return good, forks


def measure(row: str, requests: int, rounds: int) -> str:
    dice, counts = random.Random(f"{row} {requests}"), Counter[str]()
    forks, halving_forks = [], []
    for _ in range(rounds):
        chance, truth = chances(row, requests, dice)
        search = searched(requests, chance, dice)
        by_halving, used = halved(requests, chance, dice)
        counts[search.verdict] += 1
        counts["right"] += search.verdict is BisectVerdict.FOUND and search.belief.best[0] == truth
        counts["held"] += truth in search.belief.credible
        counts["halving"] += by_halving == truth
        forks.append(len(search.probes))
        halving_forks.append(used)
    share = {name: f"{counts[name] / rounds:.0%}" for name in (*BisectVerdict, "right", "held", "halving")}
    verdicts = ", ".join(f"{one} {share[one]}" for one in BisectVerdict)
    text = f"{row}, {requests} requests: {verdicts}; {median(forks):g} forks"
    if row.startswith("drop"):
        text += f"; right {share['right']}, in the range {share['held']}"
        text += f"; halving {share['halving']} in {median(halving_forks):g}"
    return text


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    rows = [(row, requests) for row in ("drop 0.7 0.05", "flat 0.5") for requests in (24, 100)]
    rows += [(row, 24) for row in ("drop 1 0", "drop 0.5 0.05", "drop 0.3 0.05", "drop 0.7 0.3")]
    rows += [(row, 24) for row in ("flat 0.2", "flat 0", "gradual 0.9 0", "two 0.9 0.45 0.05")]
    with ProcessPoolExecutor() as pool:
        for result in [pool.submit(measure, row, requests, rounds) for row, requests in rows]:
            print(result.result(), flush=True)


if __name__ == "__main__":
    main()
