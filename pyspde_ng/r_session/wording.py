"""The package's messages, with R's names and syntax in place of Python's."""

import re

#: The arguments that R's generics call something else.
R_ARGUMENTS = {"new": "newdata", "n": "nsim"}
_PHRASES = {
    "True": "TRUE",
    "False": "FALSE",
    "None": "NULL",
    "NaN": "NA",
    "nan": "NA",
    "inf": "Inf",
    "dict": "named list",
    "pandas DataFrame": "data frame",
    "DataFrame": "data frame",
    "plot_trace()": 'plot(fit, "trace")',
    "plot_terms()": 'plot(fit, "terms")',
    "plot_pit()": 'plot(fit, "pit")',
    "Add that to fit.grid(), and give prediction=fit.predict(grid)": (
        "Add that to spde_grid(fit), and give the result as newdata"
    ),
    "fit()": "spde_fit()",
    "mesh_2d()": "spde_mesh()",
    **{
        f"{owner}{name}()": f"spde_{name}()"
        for name in ("auto", "blend", "check", "compare", "cross_validate", "grid", "jumps", "loo")
        for owner in ("ng.", "fit.", "")
    },
}
_PHRASE = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, _PHRASES))})(?!\w)")
#: An apostrophe, as in "the mesh's", opens no quotation.
_QUOTED = re.compile(r"""(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|"(?:[^"\\]|\\.)*"|`[^`]*`""")
_PLACEHOLDER = re.compile("\0(\\d+)\0")


def in_r_terms(message: str) -> str:
    """Quoted text, which holds the user's own names and values, stays as it is."""
    quoted: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        quoted.append(match[0])
        return f"\0{len(quoted) - 1}\0"

    def as_list(match: re.Match[str]) -> str:
        def key(found: re.Match[str]) -> str:
            text = quoted[int(found[1])]
            return f"{text[1:-1] if text[1:-1].isidentifier() else found[0][:-1]} ="

        return "list(" + re.sub(_PLACEHOLDER.pattern + ":", key, match[1]) + ")"

    text = _QUOTED.sub(set_aside, message.replace("\0", ""))
    text = _PHRASE.sub(lambda match: _PHRASES[match[0]], text)
    item = "(?:\0\\d+\0|-?[\\d.]+(?:e[-+]?\\d+)?|NA)"
    text = re.sub(rf"(?<![\w\]])\[({item}(?:, {item})*)\]", r"c(\1)", text)
    text = re.sub(rf"(?:(?<==)|(?<=: )|(?<=as in ))\(({item}(?:, {item})+)\)", r"c(\1)", text)
    text = re.sub(rf"\(({item}),\)", r"\1", text)
    text = re.sub(r"\{([^{}]*:[^{}]*)\}", as_list, text)
    text = re.sub(
        r"(?<![\w.])([a-z_]+)=(?!=)(?=([^\s.,;)])?)",
        lambda match: f"{R_ARGUMENTS.get(match[1], match[1])} ={' ' * bool(match[2])}",
        text,
    )
    text = re.sub(r"(?<![\w.])compare\(", "spde_compare(", text)
    return _PLACEHOLDER.sub(lambda match: quoted[int(match[1])], text)
