"""`reverpi-tui cost`."""

from pathlib import Path
from typing import NamedTuple

import click

from reverpi_tui.cli.common import load_recording, pick_run, prices_option, run_option, scoring_options
from reverpi_tui.cli.library import period_options, up_to_date
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.forensics import words
from reverpi_tui.forensics.cost.account import own_runs
from reverpi_tui.forensics.cost.bill import Bill, bill_of_recording, bill_of_runs, bill_of_track
from reverpi_tui.forensics.cost.money import Pricer
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.model import Recording, Run
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.forensics.track import default_tracks
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.store.library.entries import charges_of
from reverpi_tui.store.library.periods import GROUPINGS, Grouped, Period, grouped
from reverpi_tui.views.kit.page import Block, Line, Page
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.library.spending import grouped_json, grouped_page
from reverpi_tui.views.run.cost import bill_blocks, difference_blocks
from reverpi_tui.views.run.cost_json import bill_json, difference_json, money_json
from reverpi_tui.views.run.summary import totals_json


class _Billed(NamedTuple):
    """The runs of one input that are paid for together, with their bill."""

    recording: Recording
    runs: list[Run]
    bill: Bill

    def blocks(self, side: str) -> list[Block]:
        runs = self.runs
        name = runs[0].task if len(runs) == 1 else f"{self.recording.location}, {len(runs):,} runs"
        models = words.listed(list(dict.fromkeys(map(words.model, runs))), 2)
        title = styled((side + one_line(name), "bold underline"), f" · {one_line(models)}")
        return [Line(title, indent=2), *bill_blocks(self.bill)]


@click.command("cost")
@click.argument("path", required=False)
@click.argument("path2", required=False)
@run_option
@click.option("--run2", metavar="RUN", help="The run to compare with, of PATH2 or else of PATH.")
@click.option("--by", type=click.Choice(list(GROUPINGS)), help="Add up PATH, or the library, in groups.")
@period_options
@prices_option
@scoring_options
@json_option
def command(
    path: str | None,
    path2: str | None,
    run_name: str | None,
    run2: str | None,
    by: str | None,
    period: Period,
    prices: Prices | None,
    loading: LoadOptions,
    loading2: LoadOptions,
    as_json: bool,
) -> None:
    """Show where the tokens, the money and the time of PATH went.

    With two arms, PATH2 or --run2, also split the difference in money by its causes.
    With --by or a date, or without PATH, show the spending of many runs over time.
    """
    if path is None or by or not period.is_open:
        if run_name or run2:
            raise click.UsageError("spending in groups is of whole inputs; leave out --run")
        paths = [Path(name) for name in (path, path2) if name]
        _print_groups(paths, by or "day", period, prices, as_json=as_json)
        return
    pricer = Pricer(prices)
    recording = load_recording(path, loading)
    first = _billed(recording, run_name, "--run", pricer)
    second = None
    if path2 is not None or run2 is not None:
        other = recording if path2 is None else load_recording(path2, loading2)
        second = _billed(other, run2, "--run2", pricer)
    compared = (("A", "B"), first.bill, second.bill) if second else _bills_of_arms(first.runs, pricer)
    subagents = [run for run in recording.runs if run not in first.runs] if run_name is None else []
    subagents_cost = bill_of_runs(subagents, pricer).money if subagents else None
    if as_json:
        record = {
            "schema": 1,
            "totals": totals_json(recording.totals if run_name is None else count_totals(first.runs)),
            "scripted": any(run.scripted for run in first.runs),
            **bill_json(first.bill),
            "subagent_files": money_json(subagents_cost) if subagents_cost else None,
            "other": bill_json(second.bill) if second else None,
            "difference": difference_json(*compared) if compared else None,
        }
        print_json(record)
        return
    blocks: list[Block] = difference_blocks(*compared) if compared else []
    blocks += first.blocks("A " if second else "")
    if subagents_cost:
        text = f"Beyond this, the subagents in files of their own cost {subagents_cost}."
        blocks += [Line(), Line(styled(one_line(text, 400)))]
    if second:
        blocks += [Line(), *second.blocks("B ")]
    print_rich(Page(blocks))


def _billed(recording: Recording, name: str | None, option: str, pricer: Pricer) -> _Billed:
    if name is None:
        return _Billed(recording, own_runs(recording), bill_of_recording(recording, pricer))
    run = pick_run(recording, name, option)
    return _Billed(recording, [run], bill_of_runs([run], pricer))


def _bills_of_arms(runs: list[Run], pricer: Pricer) -> tuple[tuple[str, str], Bill, Bill] | None:
    """The names and the bills of a lone run's two arms; None unless both made requests."""
    tracks = default_tracks(runs[0]) if len(runs) == 1 else []
    if len(tracks) != 2 or not all(track.arm.requests for track in tracks):
        return None
    left, right = tracks
    return (left.name, right.name), bill_of_track(left, pricer), bill_of_track(right, pricer)


def _print_groups(
    paths: list[Path], by: str, period: Period, prices: Prices | None, *, as_json: bool
) -> None:
    with up_to_date(paths) as (library, _):

        def add_up_charges() -> Grouped:
            listed = library.listed()
            return grouped(charges_of(library.database, listed, listed.entries), by, period, prices)

        found = library.rebuilding_if_damaged(add_up_charges)
    if as_json:
        print_json(grouped_json(by, found))
    else:
        print_rich(grouped_page(by, found))
