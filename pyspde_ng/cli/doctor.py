"""`pyspde-ng doctor`."""

import platform
from importlib.resources import files
from typing import Annotated

import typer

import pyspde_ng as ng
from pyspde_ng.cli import options as o

EXAMPLES = """\b
Examples:
  pyspde-ng doctor
  pyspde-ng doctor --strict
  cp "$(pyspde-ng doctor --r-file)" .
"""


def run(
    strict: Annotated[
        bool, o.option("Exit with status 1 if a part on R's side is unusable.", None, "--strict")
    ] = False,
    r_file: Annotated[
        bool, o.option("Print only the path of the R file with read_pyspde().", None, "--r-file")
    ] = False,
) -> None:
    """Check CHOLMOD, R, rpy2 and the R packages, and say how to mend each."""
    script = files("pyspde_ng") / "R" / "pyspde.R"
    if r_file:
        print(script)
        return

    import r_bridge
    from pyspde_ng.compiled import cache_folder
    from pyspde_ng.linalg.cholmod import BINDINGS
    from pyspde_ng.linalg.graph import partitioner

    print(f"ok   pyspde-ng: {ng.__version__}, on Python {platform.python_version()}")
    print(f"ok   CHOLMOD: from {BINDINGS[0].name}")
    print(f"ok   graph partitioner: {partitioner()}")
    if folder := cache_folder():
        print(f"ok   compiled kernels: cached under {folder}", flush=True)
    else:
        print("note compiled kernels: no folder is writable, so each process compiles them again")
        print("     next: set NUMBA_CACHE_DIR to a folder that you can write to", flush=True)
    findings = r_bridge.diagnose()
    for name, ok, detail, remedy in findings:
        print(f"ok   {name}: {detail}" if ok else f"FAIL {name}: {detail}\n     next: {remedy}")
    meshes = r_bridge.installed("fmesher") and ("meshing", True) in [f[:2] for f in findings]
    print(f'The mesh engine "auto" uses {"fmesher" if meshes else "the built-in mesher"}.')
    print(f"To read fits in R, source {script}")
    if not all(finding.ok for finding in findings):
        print("R is optional: only the fmesher and INLA engines need it.")
        raise typer.Exit(int(strict))
