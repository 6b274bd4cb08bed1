"""Formula text to tokens, and a cursor over them for the parsers."""

import re
from typing import NoReturn

from stockflow.language.failure import FormulaError
from stockflow.limits import Limits
from stockflow.names import name_key

KEYWORDS = frozenset({
    "while", "for", "from", "in", "to", "by", "loop", "if", "then", "else", "function", "end",
    "return", "new", "try", "catch", "throw", "and", "or", "xor", "not", "mod", "true", "false",
    "per", "squared", "cubed",
})  # fmt: skip

_SPELLINGS = {
    "&&": "and", "||": "or", "!": "not", "%": "mod", "==": "=", "!=": "<>",
    "<<": "{", "«": "{", ">>": "}", "»": "}",
}  # fmt: skip

_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++|)"
_TOKEN = re.compile(
    rf"""[^\S\r\n]*+(?:(?:\#[^\r\n]*|//[^\r\n]*|/\*.*?\*/)[^\S\r\n]*+)*+
    (?:(?P<reference>\[\[[^\[\]]+\]\]|\[[^\[\]]+\])
      |(?P<number>{_NUMBER})
      |(?P<name>[^\W\d_][\w\u0300-\u036f]*)
      |(?P<numbers>(?<=,\ )\{{-?(?>{_NUMBER})(?:,\ -?(?>{_NUMBER}))++\}})
      |(?P<symbol><-|<<|>>|<=|>=|<>|==|!=|&&|\|\||/(?!\*)|[-+*^%=<>!(){{}}«»,:.])
      |(?P<newline>\r\n?|\n)
      |(?P<string>"(?:[^"\\]++|\\.)*+"|'[^']*')
      |(?P<stray>.)
      |\Z)""",
    re.VERBOSE | re.DOTALL,
)
"""The points of lookups are most of a large model's text, so a list of "numbers" is one token."""
_KINDS = {number: name for name, number in _TOKEN.groupindex.items()}

_STRAYS = {
    "[": "this name has no closing ], is empty, or holds another bracket",
    '"': "this string has no closing quote",
    "'": "this string has no closing quote",
    "/": "this comment has no closing */",
    ";": "a formula has no ; (put statements on separate lines, and commas between arguments)",
}


Token = tuple[str, str, int, int]
"""Its kind, text, start and end. A kind is a group of `_TOKEN`, "eof", or a keyword or symbol."""


def tokenize(formula: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(formula):
        if (group := match.lastindex) is None:
            break
        kind, text, end = _KINDS[group], match[group], match.end()
        if kind == "symbol":
            kind = _SPELLINGS.get(text, text)
        elif kind == "name" and (key := name_key(text)) in KEYWORDS:
            kind = key
        elif kind == "stray":
            message = _STRAYS.get(text, f"the character {text!r} has no meaning in a formula")
            raise FormulaError(message, match.span(group))
        tokens.append((kind, text, end - len(text), end))
    end = len(formula.rstrip())
    tokens.append(("eof", "", end, end + 1))
    return tokens


class Cursor:
    """A place in a formula's tokens."""

    def __init__(self, formula: str, limits: Limits) -> None:
        self.formula, self.tokens = formula, tokenize(formula)
        self.limits = limits
        self.position = 0
        self.kind, self.text, self.start, self._stop = self.tokens[0]
        """Those of the current token."""
        self.end = 0
        """Where the last token taken ends."""
        self.depth = 0

    def take(self) -> str:
        """Moves on by one token, and gives the text of the one that it leaves."""
        text, self.end = self.text, self._stop
        self.position += 1
        self.kind, self.text, self.start, self._stop = self.tokens[self.position]
        return text

    def accept(self, kind: str) -> bool:
        if found := self.kind == kind:
            self.take()
        return found

    def expect(self, kind: str, what: str = "") -> str:
        if self.kind != kind:
            self.expected(what or kind)
        return self.take()

    def peek(self, ahead: int = 1) -> str:
        """The kind of another token."""
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)][0]

    @property
    def touching(self) -> bool:
        """Whether no space comes before the current token."""
        return self.start == self.end

    def skip_lines(self) -> None:
        while self.kind == "newline":
            self.take()

    def descend(self) -> None:
        self.depth += 1
        if self.depth > self.limits.nesting:
            self.fail(f"this formula goes {self.limits.refusal('nesting')}")

    def expected(self, what: str) -> NoReturn:
        found = {"eof": "the formula ends", "newline": "the line ends"}.get(self.kind)
        self.fail(f"expected {what}, but {found or f'found {self.text[:30]}'}")

    def fail(self, message: str) -> NoReturn:
        raise FormulaError(message, (self.start, self._stop))
