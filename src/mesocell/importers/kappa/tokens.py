"""Splits a Kappa file into lexical tokens, in the syntax of version 3 or of version 4."""

import bisect
import functools
import re
from dataclasses import dataclass
from typing import NamedTuple

from mesocell.errors import InputError
from mesocell.ir import limits
from mesocell.ir.maths.expression import NUMERAL


@dataclass(frozen=True, eq=False)
class Text:
    """The content of a Kappa file, with the name that messages give it."""

    file: str
    content: str

    @functools.cached_property
    def line_ends(self) -> list[int]:
        return [end.start() for end in re.finditer("\n", self.content)]


class Token(NamedTuple):
    """A lexical token with its place in the text, not to be confused with Kappa's `%token`."""

    #: The kind is "name", "number", "label", "string", "state" or "end", or else the text.
    kind: str
    text: str
    source: Text
    offset: int

    @property
    def line(self) -> int:
        return bisect.bisect_left(self.source.line_ends, self.offset) + 1

    @property
    def place(self) -> str:
        column = self.offset - self.source.content.rfind("\n", 0, self.offset)
        return f"{self.source.file}, line {self.line}, column {column}"


class KappaError(InputError):
    """A fault in a Kappa file, at one token.

    Its place is worked out only if it is shown, as the parser tries and drops many.
    """

    def __init__(self, token: Token, cause: str) -> None:
        self.token, self.cause = token, cause

    def __str__(self) -> str:
        return f"{self.token.place}: {self.cause}"


_NAME = r"(?:\w|\+|-(?!>))*"
_COMMON = rf"""
    | (?P<comment> /\* )
    | (?P<number> {NUMERAL} )
    | '(?P<label> [^'\n]+ )' | "(?P<string> [^"\n]* )"
    | (?P<word> %\w+[ \t]*: | \$\w+ | \[[ \t]*(?:[A-Za-z]+[-+]?|[?:])[ \t]*\] )
    | (?P<sign> <-> | -> | <- | <> | && | \|\| | [-+*/^<>=@,;:.|(){{}}_] | MORE )
"""
_WORDS = {
    # A backslash joins lines, even at the end of a comment.
    3: rf"""(?P<space> [^\S\n]+ | (?:\#[^\n]*?)?\\[^\S\n]*\n | \#[^\n]* ) | (?P<newline> \n )
        | (?P<name> _*[A-Za-z]{_NAME} ) | ~(?P<state> \w{_NAME} )"""
    + _COMMON.replace("MORE", "[!?]"),
    4: r"(?P<space> \s+ | //[^\n]* ) | (?P<name> (?:[A-Za-z] | [_~](?=[\w~])) (?:[\w~+]|-(?!>))* )"
    + _COMMON.replace("MORE", r"[\[\]\#\\]"),
}
_INSIDE_COMMENT = re.compile(r"/\*|\*/")


def tokenise(source: Text, version: int) -> list[Token]:
    """Returns the tokens of a file.

    A character that starts no word becomes a token that no statement takes.
    """
    match, content = re.compile(_WORDS[version], re.X).match, source.content
    tokens, offset, depth = [], 0, 0
    while offset < len(content):
        found = match(content, offset)
        if found is None:
            tokens.append(Token("stray", content[offset], source, offset))
            break
        kind, end = found.lastgroup or "", found.end()
        text = found[kind]
        if kind == "comment":
            end = _end_of_comment(Token(kind, text, source, offset))
        elif kind in ("word", "sign"):
            text = "".join(text.split())
            tokens.append(Token(text, text, source, offset))
            depth = max(depth + (text == "(") - (text == ")"), 0)
            if depth > limits.DEEPEST_BRACKETS:
                raise KappaError(
                    tokens[-1],
                    f"over {limits.DEEPEST_BRACKETS} brackets are open here, which is the limit. "
                    "Close them, or use variables.",
                )
        elif kind != "space":
            tokens.append(Token(kind, text, source, offset))
        offset = end
    return [*tokens, Token("end", "", source, len(content.rstrip()))]


def _end_of_comment(start: Token) -> int:
    """Returns the offset after a block comment, in which others may be nested."""
    depth = 0
    for mark in _INSIDE_COMMENT.finditer(start.source.content, start.offset):
        depth += 1 if mark[0] == "/*" else -1
        if depth == 0:
            return mark.end()
    raise KappaError(start, 'this comment is never closed. Add "*/".')


class TokenStream:
    """A cursor in a list of tokens, with which a parser looks ahead and consumes them."""

    def __init__(self, tokens: list[Token], version: int) -> None:
        self.tokens, self.version, self.at = tokens, version, 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def sees(self, *kinds: str) -> bool:
        return self.tokens[self.at].kind in kinds

    def sees_word(self, *words: str) -> bool:
        return self.sees("name") and self.peek().text in words

    def next(self) -> Token:
        token = self.tokens[self.at]
        self.at += token.kind != "end"
        return token

    def take(self, *kinds: str) -> Token | None:
        return self.next() if self.tokens[self.at].kind in kinds else None

    def take_word(self, *words: str) -> Token | None:
        return self.next() if self.sees_word(*words) else None

    def expect(self, kind: str, wanted: str = "") -> Token:
        if not self.sees(kind):
            raise self.unexpected(wanted or f'"{kind}"')
        return self.next()

    def whole_number(self, wanted: str = "a whole number") -> int:
        text = self.peek().text
        if not (self.sees("number") and text.isdigit() and len(text) < 10):
            raise self.unexpected(wanted)
        return int(self.next().text)

    def unexpected(self, wanted: str) -> KappaError:
        token = self.peek()
        found = {
            "end": "the end of the file",
            "newline": 'the end of the line (end it with "\\" to continue on the next)',
            "label": f"'{token.text}'",
            "state": f'"~{token.text}"',
        }.get(token.kind, f'"{token.text}"' if token.text.isprintable() else ascii(token.text))
        if token.kind == "stray" and token.text in "'\"":
            found = "a quote that is empty, or not closed on its line"
        return KappaError(token, f"expected {wanted}, but found {found}.")
