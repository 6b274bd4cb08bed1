"""The colours, fonts and outlines in a sketch, as the graph's styles."""

import re
from functools import cache, lru_cache

from stockflow.graph import Style

SHADOW_INK = "#808080"

_COLOUR = r"(-?[0-9]{1,3}--?[0-9]{1,3}--?[0-9]{1,3})"
_FONT = rf"([^,|]*)\|([0-9]{{0,2}})\|([A-Za-z]*)\|{_COLOUR}"
_DEFAULTS = re.compile(rf"\$[^,]*,[^,]*,{_FONT}\|{_COLOUR}\|{_COLOUR}")
_OF_WORD = re.compile(rf",{_COLOUR},{_COLOUR},{_FONT}")
_OF_ARROW = re.compile(rf",([0-9]{{1,3}}),[^,]*,[^,]*,{_COLOUR}")
# Which of an object's fields replace its view's.
_HAS_STROKE, _HAS_INK, _HAS_FILL, _HAS_SIZE, _HAS_FACE = 1, 2, 4, 8, 16
_BARE = (0, 4, 5, 8)
"""The shapes that have no outline. 4 and 5 are the symbols of loops."""
_PIXELS_A_POINT = 1.2


class Styles:
    """The styles in one view, from the line of defaults that it starts with."""

    def __init__(self, line: str = "") -> None:
        found = _DEFAULTS.match(line)
        _, self._size, self._face, *colours = found.groups() if found else ("",) * 6
        self._ink, self._stroke, self._arrow = map(_colour, colours)
        self.of_word = cache(self._of_word)

    def _of_word(self, outline: int, own: int, rest: str, is_shadow: bool) -> Style:
        """`own` has a bit for each field of `rest` that counts."""
        found = _OF_WORD.search(rest)
        stroke, fill, _, size, face, ink = found.groups() if found else ("",) * 6
        size = size if own & _HAS_SIZE and size else self._size
        face = face if own & _HAS_FACE else self._face
        line = (_colour(stroke) if own & _HAS_STROKE else self._stroke) or "#000000"
        usual = SHADOW_INK if is_shadow else self._ink
        return Style(
            fill=(_colour(fill) if own & _HAS_FILL else None) or "none",
            stroke="none" if outline in _BARE else line,
            font_color=(_colour(ink) if own & _HAS_INK else None) or usual,
            font_size=round(int(size) * _PIXELS_A_POINT, 1) if size.strip("0") else None,
            bold="B" in face,
            italic="I" in face,
            underline="U" in face,
        )

    def of_arrow(self, thickness: int, rest: str) -> Style:
        found = _OF_ARROW.match(rest)
        own = _colour(found[2]) if found and int(found[1]) & _HAS_STROKE else None
        if thickness > 20:  # a pipe
            return Style(stroke=own)
        width = min(thickness, 4) if thickness > 1 else None
        return Style(stroke=own or self._arrow, line_width=width, dashed=False)


@lru_cache(256)
def _colour(text: str) -> str | None:
    """None for -1--1--1, which stands for the usual one."""
    parts = text.split("-")
    is_given = len(parts) == 3 and all(part and int(part) < 256 for part in parts)
    return "#" + "".join(f"{int(part):02x}" for part in parts) if is_given else None
