"""XMILE's names, which ignore case, quotes, and whether words are parted by spaces or `_`."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from stockflow.names import name_key

_REMEMBERED = 8192  # a file repeats each name many times


@lru_cache(_REMEMBERED)
def shown(written: str) -> str:
    """A name as people read it: on one line, without its quotes and escapes."""
    name = written.strip()
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1]
    if "\\" in name:
        name = re.sub(r'\\([n"\\])', lambda found: " " if found[1] == "n" else found[1], name)
    return " ".join(name.split())


@lru_cache(_REMEMBERED)
def canonical(name: str) -> str:
    """The form under which a shown name is looked up."""
    return " ".join(name_key(name).replace("_", " ").split())


class UniqueNames:
    """Hands out names that differ by `key`, numbering those that would not."""

    def __init__(
        self, key: Callable[[str], str], numbered: str = "{} ({})", taken: Iterable[str] = ()
    ) -> None:
        self._key, self._numbered = key, numbered
        self._taken = dict.fromkeys(map(key, taken), 1)
        """For each key, the last number that was tried after it."""

    def claim(self, wanted: str) -> str:
        name, key = wanted, (first := self._key(wanted))
        while key in self._taken:
            self._taken[first] += 1
            key = self._key(name := self._numbered.format(wanted, self._taken[first]))
        self._taken[key] = 1
        return name
