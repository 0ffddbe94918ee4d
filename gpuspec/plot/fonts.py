"""Fonts for node names. matplotlib's own draws Chinese, Japanese and Korean as boxes."""

from collections.abc import Iterable
from contextlib import suppress

from ..errors import warn


def _missing(path: str, characters: set[str]) -> set[str]:
    from matplotlib.font_manager import get_font

    with suppress(OSError, RuntimeError):  # a font that was removed, or that only has bitmaps
        font = get_font(path)
        return {character for character in characters if not font.get_char_index(ord(character))}
    return characters


def families_for(names: Iterable[str]) -> list[str] | None:
    """The usual fonts, then installed ones for the characters that those lack.

    None, with a warning, if none has.
    """
    from matplotlib import font_manager, rcParams

    families, missing = list(rcParams["font.family"]), {c for name in names for c in name if not c.isspace()}
    for family in families:
        missing = _missing(font_manager.findfont(font_manager.FontProperties(family=[family])), missing)
    # The "Last Resort" font has a box for every character.
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if "lastresort" not in font.name.replace(" ", "").lower()
    ]
    for font in sorted(
        fonts,
        key=lambda font: (font.style != "normal", font.weight != 400, "Sans" not in font.name, font.name),
    ):
        if missing and (left := _missing(font.fname, missing)) != missing:
            families, missing = [*families, font.name], left
    if not missing:
        return families
    warn(
        f"left the names off the picture, since matplotlib knows no font with {min(missing)!r}; install one, "
        "such as Noto Sans CJK, and delete matplotlib's list of fonts from its cache"
    )
    return None
