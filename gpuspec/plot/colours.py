"""Marks for groups that colour-blind readers can tell apart: Okabe and Ito's colours, and then shapes too."""

BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", RED, "#F0E442", "#555555")
_SHAPES = "os^Dv"
DISTINCT = len(_COLOURS) * len(_SHAPES)


def colour_of(group: int) -> str:
    return _COLOURS[group % len(_COLOURS)]


def shape_of(group: int) -> str:
    return _SHAPES[group // len(_COLOURS) % len(_SHAPES)]
