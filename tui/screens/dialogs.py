"""Small forms over the current screen."""

from collections.abc import Callable, Iterable
from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Checkbox, Input, Static

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.tui.widgets.bar import Bar, hint_row
from reverpi_tui.views.kit.sanitise import safe, visible

_Value = TypeVar("_Value")


class Dialog(ModalScreen[_Value | None]):
    """A modal form that returns `value()`, or None on Escape. If `value` raises, the form stays open."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "cancel", "Cancel"),
        Binding("ctrl+s", "submit", "Done"),
    ]
    SUBMIT_HINT = ("enter", "done")

    def __init__(self, title: str) -> None:
        super().__init__()
        self._heading = title
        self._error = Static(classes="error")

    def fields(self) -> Iterable[Widget]:
        raise NotImplementedError

    def value(self) -> _Value:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        hints = [(*self.SUBMIT_HINT, "submit"), ("esc", "cancel", "cancel")]
        with Vertical(classes="dialog") as box:
            box.border_title = safe(self._heading, "bold")
            yield from self.fields()
            self._error.display = False
            yield self._error
            yield Bar(lambda width: [hint_row(hints, width)])

    def complain(self, message: str) -> None:
        self._error.update(safe(message))
        self._error.display = True
        self.call_after_refresh(self._error.scroll_visible, animate=False)

    def on_input_submitted(self) -> None:
        self.action_submit()

    def action_submit(self) -> None:
        try:
            value = self.value()
        except (ValueError, InputError, OSError) as error:
            self.complain(str(error))
        else:
            self.dismiss(value)

    def action_cancel(self) -> None:
        self.dismiss(None)


class Tick(Checkbox):
    """A checkbox with a tick. Textual's own shows an X either way, and tells on from off by colour alone."""

    def __init__(self, text: str, *, value: bool = False) -> None:
        super().__init__(text, value, compact=True)

    def render(self) -> Content:
        self.BUTTON_INNER = "✓" if self.value else " "
        return super().render()


def label(text: str) -> Static:
    return Static(safe(text), classes="label")


def field(value: str = "", placeholder: str = "") -> Input:
    return Input(visible(value), placeholder=placeholder, compact=True)


class Prompt(Dialog[_Value]):
    """Asks for one line of text. `parse` turns it into the result, or raises ValueError saying why not."""

    def __init__(self, title: str, parse: Callable[[str], _Value], value: str, advice: str) -> None:
        super().__init__(title)
        self._parse, self._advice = parse, advice
        self._input = field(value)

    def fields(self) -> Iterable[Widget]:
        return (label(self._advice), self._input) if self._advice else (self._input,)

    def value(self) -> _Value:
        return self._parse(self._input.value)
