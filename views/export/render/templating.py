"""Loads the package's Jinja templates and their resources."""

from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined


def resource(name: str) -> str:
    return (files("reverpi_tui.views.export.render") / "templates" / name).read_text(encoding="utf-8")


def environment() -> Environment:
    return Environment(
        loader=FunctionLoader(resource),
        autoescape=lambda name: not (name or "").endswith(".tex.j2"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
