"""The campaign's figures and endings in words."""

from reverpi_tui.forensics.campaign.model import ArmRow, NotDefined, Row
from reverpi_tui.forensics.campaign.outcomes import Bounds
from reverpi_tui.forensics.campaign.rule import Rule, plain_number
from reverpi_tui.forensics.model import Endpoint

FITTING_MARK = "*"
LATER_MARK = "+"

_SHORT_ENDINGS = {None: "unknown", Endpoint.UNEXECUTED: "not run", Endpoint.ANSWERED: "unscored"}


def signed(value: float, form: str = ",") -> str:
    return format(value, f"+{form}").replace("-", "−") if value else format(0, form)


def change(share: float | None) -> str:
    return "unknown" if share is None else signed(share, ".1%")


def ratio(value: float | NotDefined | None) -> str:
    return f"{value:.3f}" if isinstance(value, float | int) else "not defined"


def compact(number: int | None) -> str:
    """At most four characters, for a narrow table."""
    if number is None:
        return "?"
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if (scaled := number / unit) >= 0.9995:
            return f"{scaled:.1f}{suffix}" if scaled < 9.95 else f"{scaled:.0f}{suffix}"
    return str(number)


def threshold(value: float) -> str:
    return f"{plain_number(value):,}" if float(value).is_integer() else f"{value:,.6g}"


def rule(selector: Rule) -> str:
    if selector.constant:
        return f"{selector.test} project"
    test = selector.test.replace(">=", "≥").replace("<=", "≤")
    return f"{selector.feature} {test} {threshold(selector.threshold)}"


def span(bounds: Bounds) -> str:
    same = bounds.lower == bounds.upper
    return signed(bounds.lower) if same else f"{signed(bounds.lower)} to {signed(bounds.upper)}"


def points(bounds: Bounds) -> str:
    return " to ".join(dict.fromkeys(signed(value, ".1f") for value in bounds.points)) + " points"


def ending(arm: ArmRow) -> str:
    return (_SHORT_ENDINGS.get(arm.endpoint) or str(arm.endpoint)) + ("" if arm.later is None else LATER_MARK)


def run_name(row: Row) -> str:
    return row.name + (FITTING_MARK if row.fitting else "")


def legend(rows: list[Row]) -> str:
    marks = [f"{FITTING_MARK} fitting run"] if any(row.fitting for row in rows) else []
    if any(row.executed_later for row in rows):
        marks.append(f"{LATER_MARK} executed later by reverpi-tui")
    return " · ".join(marks)


def progress_bar(done: int, total: int, cells: int = 10) -> str:
    share = min(done / total, 1) if total else 0
    filled = round(share * cells)
    return f"{'█' * filled}{'░' * (cells - filled)} {share:.0%}"
