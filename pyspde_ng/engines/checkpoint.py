"""A run in progress, as an .rds file."""

import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng import rds
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.core.system import bind_operators
from pyspde_ng.errors import InputError
from pyspde_ng.inference.cells import Cells
from pyspde_ng.inference.chain import Chain, Record
from pyspde_ng.inference.mcem import Run
from pyspde_ng.inference.secants import Secant
from pyspde_ng.linalg import patterns

FORMAT, VERSION = "pyspde_ng_checkpoint", 3


class OtherFit(InputError):
    """A checkpoint was written by another call."""


class Digests(NamedTuple):
    """Between them, of all that a run's path depends on."""

    identity: str
    #: The first release wrote none, so a file may lack it.
    setup: str
    #: Whether that release began the run, which then keeps its mesh and has no penalty.
    first_release: bool = False
    #: The `identity` that a file of version 1 or 2 would have.
    released_identity: str = ""
    #: Whether a release began the run which sampled censored rows in every model.
    always_sampled: bool = False


def digest(text: str, arrays: Iterable[np.ndarray]) -> str:
    found = hashlib.sha256(text.encode())
    for array in arrays:
        found.update(np.ascontiguousarray(array).tobytes())
    return found.hexdigest()


def setup(problem: Problem, given: np.ndarray) -> str:
    """A digest of what `identity` omits: the values to start from, and the shapes of the cells."""
    matrices = [component.elements.stiffness for component in problem.components]
    arrays = [a for m in matrices for a in (m.data, m.indices.astype(np.int64))]
    return digest("", [np.isnan(given), np.nan_to_num(given), *arrays])


def identity(problem: Problem, theta: np.ndarray, free: np.ndarray, *options: Any) -> str:
    """A digest of the data, the model and the `options`. Every release must give the same.

    So it names no class or module. Operators and priors are known by their values at one θ.
    """
    (observation, known), probe = problem.observation.description(), np.full(problem.size, 0.1)
    operators = bind_operators(problem, probe)
    values = [np.abs(bound.entries).sum() for bound in operators] + [problem.penalty(probe).value]
    noises = [component.noise for component in problem.components]
    described = [noises, observation, options, [*problem.blocks], [f"{v:.6g}" for v in values]]
    basis = patterns.side_by_side([c.weighted_basis for c in problem.components])
    arrays = [problem.h, basis.data, basis.indices.astype(np.int64), *known, problem.y]
    arrays += [*problem.designs.values(), np.where(free, 0.0, theta), free]
    return digest(json.dumps(described), arrays)


def _packed(array: np.ndarray) -> dict[str, np.ndarray]:
    return {"dim": np.array(array.shape), "values": array.ravel()}


def _unpacked(item: dict[str, np.ndarray]) -> np.ndarray:
    return np.array(item["values"]).reshape(np.atleast_1d(item["dim"]))


def _chain_to_r(chain: Chain) -> dict[str, Any]:
    return {
        "arrays": [_packed(a) for a in (chain.theta, *chain.auxiliary[:2], chain.velocity)],
        "predictor": _packed(chain.auxiliary.latent),
        "generator": json.dumps(chain.rng.bit_generator.state),
        "age": chain.age,
    }


def _chain_from_r(saved: dict[str, Any]) -> Chain:
    theta, log_v, slack, velocity = map(_unpacked, saved["arrays"])
    rng = np.random.default_rng()
    rng.bit_generator.state = json.loads(saved["generator"])
    latent = _unpacked(saved["predictor"]) if "predictor" in saved else np.zeros(0)
    return Chain(theta, Auxiliary(log_v, slack, latent), velocity, rng, saved["age"])


def _secant_to_r(secant: Secant) -> dict[str, Any]:
    arrays = secant._asdict()
    chains = list(map(_chain_to_r, arrays.pop("chains")))
    return {name: _packed(array) for name, array in arrays.items()} | {"chains": chains}


def _secant_from_r(saved: dict[str, Any]) -> Secant:
    arrays = {name: _unpacked(item) for name, item in saved.items() if name != "chains"}
    return Secant(chains=list(map(_chain_from_r, saved["chains"])), **arrays)


def write(path: Path, run: Run, digests: Digests) -> None:
    chains = list(map(_chain_to_r, run.chains))
    rounds = [[list(map(_packed, record)) for record in records] for records in run.rounds]
    state = {"mode": run.mode, "streak": run.streak, "trace": _packed(run.trace), "rounds": rounds}
    state["stalled"] = run.stalled
    if run.misfit is not None:
        state["strain"] = _packed(run.misfit)
    if run.secants:
        state["secants"] = list(map(_secant_to_r, run.secants))
    head = {"format": FORMAT, "format_version": VERSION, **digests._asdict()}
    del head["released_identity"]
    rds.write(path, head | state | {"chains": chains, "cells": list(map(_packed, run.cells))})


def is_from_first_release(path: Path) -> bool:
    saved = rds.read(path) if path.exists() else None
    return isinstance(saved, dict) and bool(saved.get("first_release", "setup" not in saved))


def is_always_sampled(path: Path) -> bool:
    saved = rds.read(path) if path.exists() else None
    return isinstance(saved, dict) and bool(saved.get("always_sampled", True))


def read(path: Path, digests: Digests) -> Run:
    saved = rds.read(path)
    if not isinstance(saved, dict) or str(saved.get("format")) != FORMAT:
        raise InputError(f"{path} exists and is not a checkpoint. Give checkpoint= another name.")
    try:
        return _from_list(saved, path, digests)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"The checkpoint {path} is damaged. Delete it to start again.") from error


def _from_list(saved: dict[str, Any], path: Path, digests: Digests) -> Run:
    if saved["format_version"] > VERSION:
        raise InputError(f"{path} was written by a newer pyspde-ng. Upgrade to resume from it.")
    expected = digests.identity if saved["format_version"] > 2 else digests.released_identity
    if (saved["identity"], saved.get("setup", digests.setup)) != (expected, digests.setup):
        raise OtherFit(
            f"The checkpoint {path} belongs to a fit with other data, settings or seed, or "
            "another mesh or start. Repeat that call to resume it, or give checkpoint= "
            "another name."
        )
    chains = list(map(_chain_from_r, saved["chains"]))
    secants = list(map(_secant_from_r, saved.get("secants") or ()))
    of_row, *rest = map(_unpacked, saved["cells"])
    rounds = [
        [Record(*map(_unpacked, record)) for record in records] for records in saved["rounds"]
    ]
    cells = Cells(of_row.astype(np.int64), *rest)
    trace = _unpacked(saved["trace"])
    misfit = _unpacked(saved["strain"]) if "strain" in saved else None
    return Run(
        chains,
        cells,
        saved["mode"],
        trace,
        rounds,
        saved["streak"],
        misfit,
        secants,
        saved.get("stalled", 0),
    )


class Keeper:
    """Keeps the file at the latest state that a run with any `max_iterations` passes through."""

    def __init__(self, path: Path, digests: Digests) -> None:
        self._path, self._digests = path, digests
        self._writes = True
        self._round_ends: int | None = None

    def resume(self, max_iterations: int, announce: Callable[[str], None]) -> Run | None:
        if not self._path.exists():
            return None
        run = read(self._path, self._digests)
        if run.iterations > max_iterations:
            self._writes = False
            announce(
                f"The checkpoint {self._path} is at iteration {run.iterations:,}, past "
                f"max_iterations={max_iterations:,}. It is kept, and this fit starts again."
            )
            return None
        announce(f"Resuming from the checkpoint {self._path}, at iteration {run.iterations:,}.")
        return run

    def save(self, run: Run) -> None:
        """A round that `max_iterations` cut short is left out, to be run whole on resuming."""
        self._writes &= self._round_ends in (None, run.iterations)
        if self._writes:
            write(self._path, run, self._digests)
        self._round_ends = run.iterations + run.round_length
