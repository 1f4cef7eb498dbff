"""The terms of a formula that are no columns of its design, such as `field()` and `(1 | g)`.

They are taken out as text before the rest is parsed, and nothing in them is evaluated here.
"""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from pyspde_ng import arguments
from pyspde_ng.errors import InputError

#: Quoted text, a name with its opening parenthesis, a double bar, or any other character.
_PIECE = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[\w.]+(?:\s*\()?|\|\||.""", re.S)
_FLAGS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}
_NOTHING = ("NULL", "None")
BARS = ("|", "||")


def pieces(text: str) -> Iterator[tuple[re.Match[str], int]]:
    """Yields each piece of the text, and the depth of parentheses before it."""
    depth = 0
    for piece in _PIECE.finditer(text):
        yield piece, depth
        depth += piece[0].endswith("(") - (piece[0] == ")")


def split_at(text: str, marks: Collection[str]) -> list[str]:
    """Returns the parts between those marks that lie outside all parentheses and quotes."""
    cuts = [piece.span() for piece, depth in pieces(text) if piece[0] in marks and not depth]
    starts, ends = [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(r"""`[^`]*`|"[^"]*"|'[^']*'""", text) else text


@dataclass(frozen=True)
class Arguments:
    """The text of each argument of a call, by its name. One that is NULL reads as absent."""

    texts: dict[str, str]

    def text(self, name: str) -> str | None:
        return None if self.texts.get(name, "NULL") in _NOTHING else self.texts[name]

    def word(self, name: str) -> str | None:
        """Without any quotes."""
        return None if (text := self.text(name)) is None else unquoted(text)

    def expression(self, name: str) -> str | None:
        """As in a formula. Quoted text names a column."""
        text = self.text(name)
        return text if text is None or text == unquoted(text) else f"`{unquoted(text)}`"

    def value(self, name: str, default: object = None) -> object:
        """A number, True or False where the text spells one, and else the word."""
        if (word := self.word(name)) is None:
            return default
        try:
            return float(word.removesuffix("L"))
        except ValueError:
            return _FLAGS.get(word, word)

    def choice(self, name: str, options: Collection[str], default: str) -> str:
        return str(arguments.one_of(name, self.word(name) or default, options))


@dataclass(frozen=True)
class Call:
    """`function(inside)`. For lme4's `(x | g)`, the function is the bar."""

    function: str
    inside: str

    def __str__(self) -> str:
        return f"{'' if self.function in BARS else self.function}({self.inside})"

    def arguments(self, names: Sequence[str]) -> Arguments:
        """Only the first of `names` may be given by position."""
        found: dict[str, str] = {}
        for k, item in enumerate(filter(None, split_at(self.inside, ","))):
            keyed = re.fullmatch(r"([\w.]+)\s*=(?!=)\s*(.*)", item, re.S)
            if not keyed and k:
                raise InputError(
                    f"In {self}, {item} has no name. After the first, write each argument with "
                    f"its name, which is one of {', '.join(names[1:])}."
                )
            key, value = keyed.groups() if keyed else (names[0], item)
            if key not in names:
                near = "".join(
                    f" Did you mean {w}?" for w in difflib.get_close_matches(key, names, 1)
                )
                raise InputError(
                    f"{self.function}() has no argument {key!r}.{near} It takes "
                    f"{', '.join(names[1:])}."
                )
            if key in found or not value:
                raise InputError(f"In {self}, give {key} once, and with a value.")
            found[key] = value
        return Arguments(found)


def _bar_in(text: str) -> str:
    return next((piece[0] for piece, depth in pieces(text) if piece[0] in BARS and not depth), "")


def take_calls(text: str, functions: Collection[str]) -> tuple[str, list[Call]]:
    """Returns the right side of a formula without its calls of those functions, and the calls."""
    rest, calls, start, open_ones = "", [], 0, []
    for piece, _ in pieces(text):
        if piece[0].endswith("("):
            open_ones.append(piece)
        elif piece[0] == ")" and open_ones:
            opening = open_ones.pop()
            name, inside = opening[0][:-1].strip(), text[opening.end() : piece.start()]
            call = Call(name if name or open_ones else _bar_in(inside), inside.strip())
            if call.function not in functions:
                continue
            before, after = text[: opening.start()].rstrip(), text[piece.end() :].lstrip()
            if open_ones or before[-1:] not in "+" or after[:1] not in "+-":
                raise InputError(
                    f"In {text!r}, {call} must be a term of its own, added with +. For a slope "
                    "that varies, give it by=, as in field('slope', by=elev)."
                )
            calls.append(call)
            rest = (rest + text[start : opening.start()]).rstrip().removesuffix("+")
            start = piece.end()
    for opening in open_ones:
        if (name := opening[0][:-1].strip()) in functions:
            raise InputError(f"In {text!r}, {name}( is never closed. Add the missing ) or quote.")
    return ((rest + text[start:]).strip().removeprefix("+") or "1") if calls else text, calls
