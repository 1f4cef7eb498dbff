"""R's calls and environments as data, for a reader that needs a formula. Nothing is run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rdata.parser import RObject
from rdata.parser import RObjectType as Type

from pyspde_ng.rds.convert import Converter

_TIGHT = ("^", ":", "$")
_SPACED = ("+", "-", "*", "/", "~", "<", ">", "<=", ">=", "==", "!=", "&", "|", "%%", "%/%", "%in%")


class Symbol(str):
    """A name, as opposed to quoted text."""


class Environment:
    """One that was saved whole. R saves its workspace and its packages by name alone."""

    def __init__(self, obj: RObject, converter: Converter) -> None:
        self._obj, self._converter = obj, converter

    def get(self, name: str) -> Any:
        """The value of a variable here or in an enclosing environment, or None."""
        obj, seen = self._obj, set()
        while obj.info.type is Type.ENV and id(obj) not in seen:
            seen.add(id(obj))
            table = obj.value.hash_table
            for node in (obj.value.frame, *(table.value if table.info.type is Type.VEC else ())):
                if (found := self._converter._pairs(node).get(name)) is not None:
                    is_promise = found.info.type is Type.PROM
                    return self._converter.convert(found.value[0] if is_promise else found)
            obj = obj.value.enclosure.referenced_object or obj.value.enclosure
        return None


@dataclass(frozen=True, eq=False)
class Call:
    function: str
    #: Each with its name, which may be empty.
    arguments: tuple[tuple[str, Any], ...]
    environment: Environment | None = field(default=None, repr=False)  # of a formula

    @property
    def positional(self) -> list[Any]:
        return [value for name, value in self.arguments if not name]

    @property
    def named(self) -> dict[str, Any]:
        return {name: value for name, value in self.arguments if name}


class CodeConverter(Converter):
    def convert(self, obj: RObject | None) -> Any:
        if obj is None:
            return None
        obj = obj.referenced_object or obj
        if obj.info.type is Type.ENV:
            return Environment(obj, self)
        if obj.info.type is Type.LANG:
            (head, node), arguments = obj.value, []
            while node.info.type is Type.LIST:
                arguments.append((str(self.convert(node.tag) or ""), self.convert(node.value[0])))
                node = node.value[1]
            function = self.convert(head)
            if isinstance(function, Call) and function.function == "::":
                function = function.positional[1]
            name = str(function) if isinstance(function, str) else written(function)
            where = self.convert(self._pairs(obj.attributes).get(".Environment"))
            return Call(name, tuple(arguments), where)
        value = super().convert(obj)
        return Symbol(value) if obj.info.type is Type.SYM and value is not None else value


def symbols_in(code: Any) -> Iterator[str]:
    """Yields the names of its variables."""
    if isinstance(code, Symbol):
        yield str(code)
    elif isinstance(code, Call):
        for _, value in code.arguments[: 1 if code.function == "$" else None]:
            yield from symbols_in(value)


def quoted(name: str) -> str:
    """A column's name, as a formula spells it."""
    return name if re.fullmatch(r"[^\W\d_][\w.]*", name) else f"`{name}`"


def written(code: Any) -> str:
    """Returns its text in R's syntax. A value that has none is an ellipsis."""
    if isinstance(code, Symbol):
        return quoted(code) if code not in ("", ".") else code
    if isinstance(code, str):
        return '"' + code.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(code, bool):
        return str(code).upper()
    if isinstance(code, int | float):
        return f"{code:.15g}"
    if not isinstance(code, Call):
        return "NULL" if code is None else "..."
    parts = [f"{name} = {written(v)}" if name else written(v) for name, v in code.arguments]
    if code.function in (*_TIGHT, *_SPACED, "!"):
        joint = code.function if code.function in _TIGHT else f" {code.function} "
        return joint.join(parts) if len(parts) > 1 else code.function + "".join(parts)
    if code.function in ("[", "[["):
        return f"{parts[0]}{code.function}{', '.join(parts[1:])}{']' * len(code.function)}"
    return f"{code.function.removesuffix('(')}({', '.join(parts)})"
