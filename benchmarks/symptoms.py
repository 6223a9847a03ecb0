"""How often each finding fires on solved and on unsolved runs, and how many hunks lead to a request.

python benchmarks/symptoms.py FOLDER
"""

import sys
from collections import Counter

import reverpi_tui
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.track import Track, final_arm


def main(path: str) -> None:
    runs = {True: 0, False: 0}
    fired: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
    hunks: Counter[str] = Counter()
    for run in reverpi_tui.load(path).runs:
        arm = final_arm(run)
        if (solved := arm.ending.endpoint.success) is not None:
            runs[solved] += 1
            fired[solved].update({finding.kind for finding in reverpi_tui.findings(run)})
        for file in Changes(Track(run, arm)).patch or []:
            if file.role == "source":
                hunks.update(f"by {author.basis}" if author else "to no request" for _, author in file.hunks)
    print(f"| Finding | Of {runs[False]} unsolved | Of {runs[True]} solved |\n|---|--:|--:|")
    for kind in sorted(fired[True] | fired[False]):
        print(f"| `{kind}` | {fired[False][kind]} | {fired[True][kind]} |")
    print(f"\nOf {hunks.total()} source hunks, these lead back: {dict(hunks)}")


if __name__ == "__main__":
    main(sys.argv[1])
