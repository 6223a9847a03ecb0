"""`reverpi-tui diff`."""

import re

import click
from rich.text import Text

from reverpi_tui.cli.common import (
    load_recording,
    pick_arm,
    pick_run,
    pick_tracks,
    run_option,
    scoring_options,
)
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.forensics.alignment.rows import align
from reverpi_tui.forensics.alignment.tasks import tasks_differ
from reverpi_tui.forensics.endings import no_request
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.contract import boundary_contract
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Track, default_tracks, track_pairs
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.views.diff.as_json import alignment_json, context_diff_json
from reverpi_tui.views.diff.page import aligned_page, context_diff_page

_REQUEST = re.compile(r"(p|prefix:)?([0-9]{1,9})")


@click.command("diff")
@click.argument("path")
@click.argument("path2", required=False)
@run_option
@click.option("--run2", metavar="RUN", help="The run on the right, of PATH2 or else of PATH.")
@click.option("--arm", metavar="ARM", help="The arm on the left, or prefix.")
@click.option("--arm2", metavar="ARM", help="The arm on the right, or prefix.")
@click.option("--request", metavar="N", help="Diff what request N sent; p2 is request 2 of the prefix.")
@click.option("--request2", metavar="N", help="The request on the right, if it is not N too.")
@click.option("--lockstep", is_flag=True, help="Pair requests by number, not by what they did.")
@click.option("--unfold", is_flag=True, help="Show what is equal too, and cut nothing short.")
@scoring_options
@json_option
def command(
    path: str,
    path2: str | None,
    run_name: str | None,
    run2: str | None,
    arm: str | None,
    arm2: str | None,
    request: str | None,
    request2: str | None,
    lockstep: bool,
    unfold: bool,
    loading: LoadOptions,
    loading2: LoadOptions,
    as_json: bool,
) -> None:
    """Align the arms of the run in PATH, or the trajectories in PATH and PATH2.

    With --request, compare what two requests sent instead. Within a single arm, that is request N and the
    one before it.
    """
    if request2 is not None and request is None:
        raise click.UsageError("--request2 needs --request")
    recording = load_recording(path, loading)
    run = pick_run(recording, run_name)
    other = None
    if path2 is not None:
        second = recording if (path2, loading2) == (path, loading) else load_recording(path2, loading2)
        other = pick_run(second, run2 or (run_name if len(second.runs) > 1 else None), "--run2")
    elif run2 is not None:
        other = pick_run(recording, run2, "--run2")
    pairs = _pairs(run, other, arm, arm2, within_arm=request is not None)
    if request is None:
        _print_alignments(pairs, lockstep, not unfold, as_json)
    else:
        _print_contexts(*pairs[-1], request, request2, not unfold, as_json)


def _pairs(
    run: Run, other: Run | None, arm: str | None, arm2: str | None, *, within_arm: bool
) -> list[tuple[Track, Track]]:
    """The pairs of tracks to compare. With `within_arm`, a track may be paired with itself."""
    if other is not None:
        if arm is None and arm2 is None:
            return track_pairs(run, other)
        one, two = pick_tracks(run, other, arm, arm2)
        return [(one, two)]
    left, right = (None if name is None else Track(run, pick_arm(run, name)) for name in (arm, arm2))
    if left and (right or within_arm):
        return [(left, right or left)]
    tracks = default_tracks(run)
    if named := left or right:
        partner = next((track for track in reversed(tracks) if track.arm is not named.arm), named)
        return [(left or partner, right or partner)]
    if len(tracks) == 2 or within_arm:
        return [(tracks[0], tracks[-1])]
    if len(run.arms) < 2:
        cause = "has one trajectory and no branches; give a second path to compare with"
        raise InputError(run.location, cause)
    first, second = [Track(run, arm) for arm in run.arms.values()][-2:]  # The run ended in its prefix.
    return [(first, second)]


def _print_alignments(pairs: list[tuple[Track, Track]], lockstep: bool, folded: bool, as_json: bool) -> None:
    alignments = [align(left, right, lockstep=lockstep) for left, right in pairs]
    if not as_json:
        for position, alignment in enumerate(alignments):
            if position:
                print_rich(Text("\n"))
            print_rich(aligned_page(alignment, lockstep=lockstep, folded=folded))
        return
    documents = [alignment_json(alignment) for alignment in alignments]
    leading = next((item for item in documents if item["first_divergence"] is not None), documents[0])
    left, right = pairs[0]
    contract = boundary_contract(left.run) if left.run is right.run else None
    boundary = check = None
    if contract:
        boundary = {"matched": contract.matched, "replaced": contract.replaced}
        check = {"compared": contract.compared, "violations": contract.violations, "text": contract.text}
    record = {
        "schema": 1,
        "lockstep": lockstep,
        "tasks_differ": tasks_differ(left.run, right.run),
        "boundary": boundary,
        "boundary_check": check,
        **leading,
        "other_pairs": [item for item in documents if item is not leading],
    }
    print_json(record)


def _print_contexts(
    left: Track, right: Track, request: str, request2: str | None, folded: bool, as_json: bool
) -> None:
    one, other = _index(left, request), _index(right, request2 or request)
    if left is right and request2 is None:
        if one == 0:
            cause = "no request comes before that one; name another with --request2"
            raise InputError(left.run.location, cause)
        one -= 1
    if as_json:
        print_json({"schema": 1, **context_diff_json(left.steps[one], right.steps[other])})
    else:
        print_rich(context_diff_page(left, one, right, other, folded=folded))


def _index(track: Track, request: str) -> int:
    named = _REQUEST.fullmatch(request)
    if named is None:
        raise click.UsageError(f"{request!r} is no request; write 3, or p3 for the prefix")
    is_in_prefix, number = named.groups()
    part = track.run.prefix if is_in_prefix else track.arm
    index = track.index(part.name, int(number))
    if index is None:
        raise InputError(track.run.location, no_request(part, number))
    return index
