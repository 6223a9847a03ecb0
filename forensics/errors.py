"""Errors that reach the user as one line, never as a traceback."""


class InputError(Exception):
    """An input or a destination cannot be used. Names the file and the cause."""

    def __init__(self, file: object, cause: str) -> None:
        super().__init__(str(file), cause)
        self.file = str(file)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.file}: {self.cause}"


class CancelledError(Exception):
    """Raised by a progress callback to stop the work that called it."""
