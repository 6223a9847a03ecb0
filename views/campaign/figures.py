"""The campaign's figures and endings in words."""

from collections.abc import Callable, Sequence

from reverpi_tui.forensics.campaign.contrasts import Bounds
from reverpi_tui.forensics.campaign.listing import shown_parts
from reverpi_tui.forensics.campaign.model import ArmRow, NotDefined, PairRow
from reverpi_tui.forensics.campaign.rule import SelectorRule, plain_number
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.words import compact as compact

FITTING_MARK = "*"
LATER_MARK = "+"
PER_ARM = "Requests and logical tokens are per arm: – never ran, ? unknown, ≥ some usage unreported."

_SHORT_ENDINGS = {None: "unknown", Endpoint.UNEXECUTED: "not run", Endpoint.ANSWERED: "unscored"}


def signed(value: float, form: str = ",") -> str:
    return format(value, f"+{form}").replace("-", "−") if value else format(0, form)


def change(share: float | None) -> str:
    return "unknown" if share is None else signed(share, ".1%")


def ratio(value: float | NotDefined | None) -> str:
    return f"{value:.3f}" if isinstance(value, float | int) else "not defined"


def threshold(value: float) -> str:
    return f"{plain_number(value):,}" if float(value).is_integer() else f"{value:,.6g}"


def rule(selector: SelectorRule) -> str:
    if selector.constant:
        return f"{selector.test} project"
    test = selector.test.replace(">=", "≥").replace("<=", "≤")
    return f"{selector.feature} {test} {threshold(selector.threshold)}"


def tasks(difference: float) -> str:
    """Format a signed difference in tasks. It may be fractional: a task counts by its share of trials."""
    return signed(difference, "," if isinstance(difference, int) else ",.2f")


def span(bounds: Bounds) -> str:
    """The bounds as "lower to upper", or as one number if they are equal."""
    return " to ".join(dict.fromkeys(map(tasks, (bounds.lower, bounds.upper))))


def out_of(bounds: Bounds) -> str:
    return (
        f"tie in {bounds.of:,}" if bounds.lower == bounds.upper == 0 else f"{span(bounds)} of {bounds.of:,}"
    )


def points(bounds: Bounds) -> str:
    """The bounds as a range of percentage points."""
    return " to ".join(dict.fromkeys(signed(value, ".1f") for value in bounds.points)) + " points"


def ending(arm: ArmRow) -> str:
    return (_SHORT_ENDINGS.get(arm.endpoint) or str(arm.endpoint)) + ("" if arm.later is None else LATER_MARK)


def without_boundary(row: PairRow) -> tuple[str, str]:
    """The texts of the two arm columns for a run that has no arms."""
    return "session" if row.kind == "trajectory" else "no boundary", f"({ending(row.prefix)})"


def requests(row: PairRow) -> str:
    return _per_arm(row, lambda arm: "?" if arm.requests is None else f"{arm.requests:,}")


def tokens(row: PairRow, *, short: bool = False) -> str:
    def of(arm: ArmRow) -> str:
        known = arm.at_least if arm.tokens is None else arm.tokens
        if known is None:
            return "?"
        return ("≥" if arm.tokens is None else "") + (compact(known) if short else f"{known:,}")

    return _per_arm(row, of)


def _per_arm(row: PairRow, figure: Callable[[ArmRow], str]) -> str:
    return "/".join("–" if arm.endpoint is Endpoint.UNEXECUTED else figure(arm) for arm in shown_parts(row))


def run_name(row: PairRow) -> str:
    return row.name + (FITTING_MARK if row.fitting else "")


def legend(rows: Sequence[PairRow]) -> str:
    marks = [f"{FITTING_MARK} fitting run"] if any(row.fitting for row in rows) else []
    if any(row.executed_later for row in rows):
        marks.append(f"{LATER_MARK} executed later by reverpi-tui")
    return " · ".join(marks)
