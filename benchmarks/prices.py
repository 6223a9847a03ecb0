"""Estimated costs beside recorded ones, for runs that have both.

python benchmarks/prices.py FOLDER
"""

import sys
from dataclasses import replace

import reverpi_tui
from reverpi_tui.forensics.cost.money import Pricer, charges_of

TOLERATED = 0.02


def main(path: str) -> None:
    pricer, pairs = Pricer(), []
    for run in reverpi_tui.load(path).runs:
        charges = [
            one._replace(usage=one.usage and replace(one.usage, dollars=None))
            for one in charges_of(run, run.parts)
        ]
        estimate = pricer.of(charges)
        if run.cost and estimate.amount:
            pairs.append((estimate.amount, run.cost))
            if abs(estimate.amount / run.cost - 1) > TOLERATED:
                print(
                    f"{run.task}: {estimate}, against ${run.cost:.4f} ({estimate.amount / run.cost - 1:+.1%})"
                )
    estimated, recorded = map(sum, zip(*pairs, strict=True))
    largest = max(abs(one / other - 1) for one, other in pairs)
    print(
        f"{len(pairs)} runs: estimated ${estimated:.4f}, recorded ${recorded:.4f}; largest gap {largest:.2%}"
    )


if __name__ == "__main__":
    main(sys.argv[1])
