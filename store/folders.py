"""Where the program keeps what is the user's."""

import os
from pathlib import Path

_NAME = "reverpi-tui"


def data_folder() -> Path:
    """`XDG_DATA_HOME` is honoured on every platform. The folder is not created."""
    chosen = Path(os.environ.get("XDG_DATA_HOME", ""))
    if chosen.is_absolute():
        return chosen / _NAME
    from platformdirs import user_data_path

    return user_data_path(_NAME, appauthor=False)
