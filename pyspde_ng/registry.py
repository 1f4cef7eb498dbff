"""A table of classes by name, in which each entry is one line and needs no import."""

import importlib
from collections.abc import Iterator, Mapping, MutableMapping
from typing import TypeVar, cast

T = TypeVar("T")


class Registry(MutableMapping[str, T]):
    """An entry is a class, or its path within `package`, as "poisson.Poisson"."""

    def __init__(self, package: str, paths: Mapping[str, str]) -> None:
        self._package, self._entries = package, dict[str, T | str](paths)

    def __getitem__(self, name: str) -> T:
        if not isinstance(entry := self._entries[name], str):
            return entry
        module, _, item = entry.rpartition(".")
        return cast(T, getattr(importlib.import_module(f"{self._package}.{module}"), item))

    def __setitem__(self, name: str, entry: T) -> None:
        self._entries[name] = entry

    def __delitem__(self, name: str) -> None:
        del self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
