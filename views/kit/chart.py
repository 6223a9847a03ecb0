"""Figures as data. One `Chart` is drawn as SVG, as pgfplots and in characters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Point = tuple[float, float]
Colour = Literal["ink", "grey", "blue", "orange", "green", "purple", "red"]
Shape = Literal["", "dot", "ring", "square", "box", "diamond", "triangle", "cross", "plus"]
"""The marker drawn at a point. `ring`, `box`, `diamond` and `triangle` are hollow."""
Stroke = Literal["", "solid", "dashed", "dotted"]

COLOURS: dict[Colour, str] = {
    "ink": "1B1F24",
    "grey": "6B7280",
    "blue": "0072B2",
    "orange": "D55E00",
    "green": "00805E",
    "purple": "9B4F96",
    "red": "B3261E",
}
SERIES_COLOURS: tuple[Colour, ...] = ("blue", "orange", "green", "purple")
SERIES_STROKES: tuple[Stroke, ...] = ("solid", "dashed", "dotted")
"""The strokes that tell lines apart in print and for readers who do not see colour."""


@dataclass(frozen=True)
class Axis:
    label: str = ""
    log: bool = False
    """Whether the scale is logarithmic. Values at or below zero are then not drawn."""
    from_zero: bool = True
    whole: bool = False
    """Whether ticks are at whole numbers only."""
    names: Sequence[str] = ()
    """The names of the rows 0, 1, … from the top, for a vertical axis."""


@dataclass(frozen=True)
class Series:
    """Points drawn as a line, as marks, or both. A series with a name is in the legend."""

    name: str
    points: Sequence[Point]
    colour: Colour = "blue"
    stroke: Stroke = "solid"
    shape: Shape = ""
    filled: bool = False
    """Whether the area down to zero is filled, covering the series before it."""
    sign: str = ""
    """The character that stands for the series in a terminal."""


@dataclass(frozen=True)
class ReferenceLine:
    """A reference line across the plot, at a value of one axis. It is named in the legend."""

    name: str
    value: float
    axis: Literal["x", "y"] = "x"
    colour: Colour = "grey"
    stroke: Stroke = "dashed"


@dataclass(frozen=True)
class Band:
    """A shaded stretch of the horizontal axis."""

    name: str
    start: float
    end: float


@dataclass(frozen=True)
class Label:
    """Words beside a point, on whichever side is free."""

    text: str
    point: Point
    colour: Colour = "ink"


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    series: Sequence[Series]
    rules: Sequence[ReferenceLine] = ()
    bands: Sequence[Band] = ()
    labels: Sequence[Label] = ()
