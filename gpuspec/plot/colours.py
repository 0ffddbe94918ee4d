"""Marks for groups: Okabe and Ito's eight colours, 16 more, and after every eight another shape.

Each further colour is the one farthest from those before it in OKLab, also to an eye that lacks green cones.
"""

BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
COLOURS = (
    *(BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", RED, "#F0E442", "#555555"),
    *("#3C0096", "#FFC3E1", "#00E196", "#A5001E", "#870F87", "#8778FF", "#004B00", "#5A1E3C"),
    *("#876900", "#FF87FF", "#C32D87", "#003C69", "#5A3CC3", "#96B487", "#87E1FF", "#69B40F"),
)
_SHAPES, _PER_SHAPE = "os^Dv", 8
DISTINCT = len(COLOURS) * len(_SHAPES)


def colour_of(group: int) -> str:
    return COLOURS[group % len(COLOURS)]


def shape_of(group: int) -> str:
    return _SHAPES[group // _PER_SHAPE % len(_SHAPES)]
