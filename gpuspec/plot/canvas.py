"""Figures made without pyplot, so that they need no display and leave no global state."""

import os
from typing import Any

from ..errors import InputError, optional
from ..io.atomic import atomic_write

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def new_figure(width: float, height: float) -> Any:
    return optional("matplotlib.figure", "matplotlib", "plot").Figure((width, height), layout="constrained")


def picture_format(path: str | os.PathLike[str]) -> str:
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in _FORMATS:
        raise InputError(
            f"a picture's name must end in one of {', '.join(_FORMATS)} (got {os.fspath(path)!r})"
        )
    return suffix


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=picture_format(path), dpi=110, bbox_inches="tight")
