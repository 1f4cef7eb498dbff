"""Progress bars, on stderr."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")


def bar(label: str, total: float, shown: bool) -> Any:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar:24}| {elapsed}{postfix}"
    return tqdm(desc=label, total=total, disable=not shown, bar_format=layout, delay=0.5)


def tracked(items: Iterable[Item], label: str, total: int, shown: bool) -> Iterator[Item]:
    with bar(label, total, shown) as meter:
        for item in items:
            yield item
            meter.update()
