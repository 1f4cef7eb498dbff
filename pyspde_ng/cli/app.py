"""The commands put together, and how a run ends."""

import io
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from pyspde_ng._version import __version__
from pyspde_ng.cli import auto, blend, compare, demo, doctor, fit, from_inla, mesh, predict, to_inla
from pyspde_ng.cli.console import say
from pyspde_ng.errors import InputError

_INTERRUPTED = 130
_EXAMPLES = """\b
Examples:
  pyspde-ng demo
  pyspde-ng auto stations.csv "precip ~ elev" -o best.rds
  pyspde-ng fit stations.csv "precip ~ 1" --transform sqrt -o sqrt.rds
  pyspde-ng fit stations.csv "precip ~ 1" --noise gal -o gal.rds
  pyspde-ng compare sqrt.rds gal.rds
  pyspde-ng predict gal.rds -o map.png
"""
#: Messages name Python's keywords. These have an option of another name.
_RENAMED = {"na_values": "--na", "codes": "--code", "name": "--table", "priors": "--prior"}

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _module in (auto, blend, fit, predict, compare, mesh, from_inla, to_inla, demo, doctor):
    _name = _module.__name__.rpartition(".")[2].replace("_", "-")
    app.command(_name, epilog=_module.EXAMPLES)(_module.run)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Gaussian, NIG and GAL Matérn fields for station data."""
    if version or context.invoked_subcommand is None:
        print(f"pyspde-ng {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command, and returns the exit status. Bad input gets one line on stderr."""
    _allow_any_text()
    command = typer.main.get_command(app)
    options = {
        name: max(parameter.opts, key=len)
        for each in getattr(command, "commands", {}).values()
        for parameter in each.params
        if (name := parameter.name) and parameter.opts[0].startswith("-")
    } | _RENAMED

    def report(kind: str, message: object) -> None:
        say(f"{kind}: {_for_the_shell(str(message), options)}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            status = command.main(arguments, "pyspde-ng", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        status = _INTERRUPTED
    except OSError as error:
        report("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        return 1
    except MemoryError:
        report("error", "Out of memory. Use a coarser mesh or grid, or fewer workers.")
        return 1
    except Exception as error:
        from r_bridge import RError, RUnavailable

        if isinstance(error, InputError | RUnavailable | RError):
            report("error", error)
            return 1
        # Usage errors are click's, or those of typer's own copy of it, depending on the version.
        if not hasattr(error, "format_message"):
            raise
        path = getattr(getattr(error, "ctx", None), "command_path", "pyspde-ng")
        say(f"error: {' '.join(error.format_message().split()).rstrip('.')}. See {path} --help.")
        return 2
    if status == _INTERRUPTED:
        say("interrupted")
    return status


def _allow_any_text() -> None:
    """Results that go to a file or a pipe are in UTF-8, as in the files that we write.

    Elsewhere a character that the locale lacks is shown by its code.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_kept = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if is_kept else None, errors="backslashreplace")


def _for_the_shell(message: str, options: dict[str, str]) -> str:
    """One line, with `--max-edge 2` where Python's message has `max_edge=2`."""

    def option(match: re.Match[str]) -> str:
        if match[1] not in options:
            return match[0]
        value = re.sub(r"""["'() ]""", "", match[2] or "")
        return f"{options[match[1]]} {'' if value == 'True' else value}".rstrip()

    value = r"""("[\w:.,]*"|'[\w:.,]*'|\([^()]*\)|True|-?\d(?:[\w.+-]*\w)?|(?![\w{\["']))"""
    return re.sub(rf"(?<![\w+'\"/-])(\w+)={value}", option, " ".join(message.split()))
