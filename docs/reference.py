"""Writes docs/api.md from the docstrings of the public interface.

    python docs/reference.py

Docstrings are in numpydoc's format. Their text is Markdown, and See Also is a list of names.
"""

import inspect
import re
from pathlib import Path
from typing import Any

from docstring_parser import Docstring, DocstringParam, DocstringReturns
from docstring_parser.numpydoc import NumpydocParser, Section

import pyspde_ng as ng
import r_bridge
from pyspde_ng import rds
from pyspde_ng.api.normality import NonGaussianity
from pyspde_ng.sklearn import SpatialRegressor

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """\
<!-- Made from the docstrings by docs/reference.py. Edit those. -->

# API reference

Start at [`fit`](#fit), which returns a [`Fit`](#fit-class). `help()` shows the same text, and each
example runs as it stands. [Fitting and checking](fitting.md) has what holds for all fits.

Names are those under `import pyspde_ng as ng`, except for `r_bridge`, which is a package of its
own; `rds`, which needs `from pyspde_ng import rds`; and `SpatialRegressor`, which is in
`pyspde_ng.sklearn`."""

_PARSER = NumpydocParser()
_PARSER.add_section(Section("Examples", "examples"))  # as written, not cut into statements


def is_function(item: Any) -> bool:
    """Also one that is cached or otherwise decorated."""
    return inspect.isfunction(inspect.unwrap(item))


def public() -> dict[str, Any]:
    """Functions, then each class with its members, then the exceptions and the other modules."""
    top = {name: getattr(ng, name) for name in ng.__all__} | {"NonGaussianity": NonGaussianity}
    found = {name: item for name, item in top.items() if is_function(item)}
    found |= {f"datasets.{name}": getattr(ng.datasets, name) for name in ng.datasets.__all__}
    found["rds.read"] = rds.read
    classes = {name: item for name, item in top.items() if inspect.isclass(item)}
    for name, owner in sorted(classes.items(), key=lambda pair: issubclass(pair[1], Exception)):
        found[name] = owner
        for member, item in inspect.getmembers(owner):
            if owner is ng.Blend and (item is getattr(ng.Fit, member, None) or not item.__doc__):
                continue  # its entry is Fit's, or it only refuses
            if member[0] != "_" and (is_function(item) or isinstance(item, property)):
                found[f"{name}.{member}"] = item
    found["SpatialRegressor"] = SpatialRegressor  # its other members are scikit-learn's
    found |= {f"SpatialRegressor.{m}": getattr(SpatialRegressor, m) for m in ("fit", "predict")}
    bridge = {f"r_bridge.{name}": getattr(r_bridge, name) for name in r_bridge.__all__}
    return found | {name: item for name, item in bridge.items() if is_function(item)}


def docstring(item: Any) -> str:
    """Its own, not an inherited one."""
    return inspect.cleandoc(item.__doc__ or "")


def parsed(item: Any) -> Docstring:
    return _PARSER.parse(docstring(item))


def section(item: Any, key: str) -> str:
    """The text of a section, such as "examples" or "see_also". Empty if there is none."""
    return next((part.description or "" for part in parsed(item).meta if part.args == [key]), "")


def related(item: Any) -> list[str]:
    """The names under See Also, whether joined by commas or written as `name : remark`."""
    lines = [line for line in section(item, "see_also").splitlines() if not line.startswith(" ")]
    return [name for line in lines for name in re.findall(r"[\w.]+", line.partition(":")[0])]


def _title(name: str, item: Any) -> str:
    """A class's says so, since `Fit` and `fit` would otherwise share an anchor."""
    return f"{name} (class)" if inspect.isclass(item) else name


def _link(name: str, item: Any) -> str:
    anchor = re.sub(r"[^\w -]", "", _title(name, item).lower()).replace(" ", "-")
    return f"[`{name}`](#{anchor})"


def _call(name: str, function: Any) -> str:
    """The signature without annotations, in lines of at most 100 characters."""
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    shown = inspect.Signature([p for p in bare if p.name != "self"])
    lines = [""]
    for piece in re.split(r"(?<=,) (?=[*a-zA-Z])", f"{name}{shown}"):
        if len(lines[-1]) + len(piece) >= 100:
            lines.append("   ")
        lines[-1] += f" {piece}" if lines[-1] else piece
    return "```python\n" + "\n".join(lines) + "\n```"


def _bullets(title: str, rows: list[tuple[str | None, str | None]]) -> list[str]:
    lines = [f"- `{name}`: {text}".replace("\n", "\n  ") for name, text in rows]
    return [f"**{title}**", "\n".join(lines)] if rows else []


def _entry(name: str, items: dict[str, Any]) -> list[str]:
    item = items[name]
    is_member = inspect.isclass(items.get(name.partition(".")[0])) and "." in name
    blocks = [f"{'###' if is_member else '##'} {_title(name, item)}"]
    blocks += [_call(name, item)] if is_function(item) else []
    blocks.append(_PARSER.titles_re.split(docstring(item))[0].strip())
    parts = parsed(item).meta
    for title, key in (("Parameters", "param"), ("Attributes", "attribute")):
        named = [p for p in parts if isinstance(p, DocstringParam) and p.args[0] == key]
        blocks += _bullets(title, [(p.arg_name, p.description) for p in named])
    results = [p for p in parts if isinstance(p, DocstringReturns)]
    labels = [" : ".join(filter(None, (p.return_name, p.type_name))) for p in results]
    blocks += _bullets("Returns", list(zip(labels, (p.description for p in results), strict=True)))
    for title in ("Notes", "References"):
        blocks += [f"**{title}**", text] if (text := section(item, title.lower())) else []
    if names := related(item):
        blocks.append("**See also** " + ", ".join(_link(other, items[other]) for other in names))
    if example := section(item, "examples"):
        paragraphs = example.split("\n\n")
        blocks += ["**Example**"]
        blocks += [f"```pycon\n{p}\n```" if p.startswith(">>>") else p for p in paragraphs]
    return blocks


def page() -> str:
    items = public()
    rows = [f"| {_link(n, item)} | {parsed(item).short_description} |" for n, item in items.items()]
    contents = "\n".join(["| name | what it is |", "|---|---|", *rows])
    entries = [block for name in items for block in _entry(name, items)]
    return "\n\n".join([INTRODUCTION, contents, *entries]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
