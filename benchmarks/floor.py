"""The least that a Textual app can be: one widget."""

from textual.app import App, ComposeResult
from textual.widgets import Static


class Floor(App[None]):
    BINDINGS = [("q", "quit")]  # noqa: RUF012

    def compose(self) -> ComposeResult:
        yield Static("FLOOR_READY")


if __name__ == "__main__":
    Floor().run()
