"""`fit_many`."""

import inspect
import os
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import r_bridge
from pyspde_ng import arguments
from pyspde_ng.api.engines import LOGISTICS, by_inla, draft_from, taken_by, warn_of_outcome
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.api.fitting import fit
from pyspde_ng.api.options import runner
from pyspde_ng.api.recording import Notice, recorded
from pyspde_ng.arguments import typed
from pyspde_ng.engines import native
from pyspde_ng.engines.default_meshes import Draft
from pyspde_ng.engines.options import Estimation
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.files import fits
from pyspde_ng.files.folder import paths_in, request_digest
from pyspde_ng.inla_import.spde_as_mesh import with_spdes_read
from pyspde_ng.model.model import Model
from pyspde_ng.model.prepare import read_meshes
from pyspde_ng.model.settings import Settings
from pyspde_ng.parallel import Runner
from pyspde_ng.progress import tracked
from pyspde_ng.results.result import Result
from pyspde_ng.tables import read_table

_NOT_SHARED = ("formula", "data", "mesh", *LOGISTICS)


class Fits(dict[Hashable, Fit]):
    """The fits that succeeded, by name. `report` has a row for every name, failed or not."""

    report: pd.DataFrame

    def __repr__(self) -> str:
        return self.report.drop(columns="path").to_string(max_colwidth=80)


@dataclass
class _Job:
    name: Hashable
    path: Path
    request: str = ""
    status: str = "waiting"
    message: str = ""
    result: Result | None = None
    notices: list[Notice] = field(default_factory=list)

    def finish(self, result: Result, status: str = "fitted") -> None:
        if status == "fitted":
            fits.write(result, self.path, self.request)
        self.result, self.status, self.message = result, status, result.message
        with recorded(self.notices):
            warn_of_outcome(result)

    def fail(self, error: Exception) -> None:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        self.status, self.message = "failed", f"{kind}{error}"
        self.notices.append((DataWarning, f"The fit failed. {self.message}"))


@typed(but=("folder", "workers"))
def fit_many(
    formula: str,
    datasets: Mapping[Any, Any],
    folder: str | os.PathLike[str],
    mesh: Any,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **options: Any,
) -> Fits:
    """Fits one model to each of several tables, on one mesh, and saves each fit as it finishes.

    Each fit is the one that `fit` gives with the same options. The same call again loads those that
    are saved, and runs the rest. A fit that fails, or keeps killing its worker, gives a warning,
    and the others go on. A fit's own warnings are raised at the end, after its name.

    Parameters
    ----------
    formula
        The model, as in `fit`.
    datasets
        A dict of names, and for each a table or the path of one.
    folder
        Gets a file `<name>.rds` for each. A name that is no plain file name is reduced to one, with
        a digest.
    mesh
        The mesh of all fits, in any form that `fit` takes. With None, each makes its own.
    overwrite
        Whether to replace a file that holds anything but this very fit. By default the file is
        kept, and its name fails.
    workers, executor
        The number of local processes, or a Dask Client or concurrent.futures.Executor. Each worker
        runs whole fits. The calling process reads the tables, runs INLA and writes the files, so
        workers need no shared disk.
    progress
        Whether to show progress on stderr.
    **options
        Those of `fit`, except `checkpoint`.

    Returns
    -------
    dict
        The fits that succeeded, by name. Its attribute `report` has a row for every name, with the
        `status` ("fitted", "reused" or "failed"), `converged`, `engine`, `message` and `path`.

    See Also
    --------
    fit, load

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()
    >>> tables = {"first": data[::40], "second": data[20::40]}
    >>> mesh = ng.mesh_2d(data[["lon", "lat"]], max_edge=(3, 10))
    >>> fits = ng.fit_many("precip ~ 1", tables, "fits", mesh, workers=1, progress=False)
    >>> fits.report["status"].tolist()
    ['fitted', 'fitted']
    """
    if not isinstance(datasets, Mapping) or not datasets:
        raise InputError(
            'Give the tables by name, as in {"jan": a, "feb": "feb.csv"} or '
            'dict(list(data.groupby("month"))).'
        )
    arguments.one_formula(formula, "fit_many()")
    plan, options = _read_options(formula, mesh, options)
    where = runner(None, len(datasets), workers, executor)
    jobs = [_Job(name, path) for name, path in paths_in(folder, datasets).items()]

    def finished() -> Iterator[_Job]:
        waiting = []
        for job in jobs:
            try:
                with recorded(job.notices):
                    data = datasets[job.name]
                    data = read_table(data) if isinstance(data, str | os.PathLike) else data
                    draft = draft_from(options | {"data": data}, plan)
                    job.request = request_digest(draft.model, asdict(plan))
                    saved = _saved(job, draft, plan, overwrite)
                    result = saved or by_inla(draft.model, plan)
                if result is None:
                    waiting.append((job, draft))
                    continue
                job.finish(result, "reused" if saved else "fitted")
            except r_bridge.RUnavailable:
                raise
            except Exception as error:
                job.fail(error)
            yield job
        yield from _on_workers(waiting, plan, where)

    try:
        for _ in tracked(finished(), "fitting", len(jobs), progress):
            pass
    finally:
        # Last, because a filter may turn a warning into an error, which must not cost any fit.
        for job in jobs:
            for category, text in job.notices:
                warn(f"{job.name}: {text}", category)
    return _collected(jobs)


def _read_options(
    formula: str, mesh: Any, given: dict[str, Any]
) -> tuple[Estimation, dict[str, Any]]:
    """The estimation, and the options of `fit`. A mistake here would fail every fit."""
    parameters = inspect.signature(fit).parameters
    options = {name: p.default for name, p in parameters.items() if name not in _NOT_SHARED}
    if unknown := sorted(given.keys() - options.keys()):
        raise InputError(f"fit_many has no option {unknown[0]}=. It takes: {', '.join(options)}.")
    options = with_spdes_read(options | given | {"formula": formula, "mesh": mesh})
    formula, mesh = options.pop("formula"), options.pop("mesh")
    if options["seed"] is None:
        raise InputError("The fits can be resumed only with the same seed. Give seed= a number.")
    plan = Estimation(**taken_by(Estimation, options))
    settings = Settings(formula, **taken_by(Settings, options | {"coords": ("x", "y")}))
    return plan, options | {"formula": formula, "mesh": read_meshes(settings, mesh)}


def _read_saved(job: _Job, draft: Draft, plan: Estimation) -> Result:
    """The first release answered the same call with no penalty, and with its own default mesh."""
    with suppress(InputError):
        released = request_digest(draft.as_released().model, asdict(plan.as_released()))
        saved = fits.read(job.path, request=released)
        if "penalty" not in saved.options:
            return saved
    return fits.read(job.path, request=job.request)


def _saved(job: _Job, draft: Draft, plan: Estimation, overwrite: bool) -> Result | None:
    if not job.path.exists():
        return None
    try:
        saved = _read_saved(job, draft, plan)
        if not any(_have_same_columns(saved.model, d.model) for d in (draft, draft.as_released())):
            raise InputError(
                f"{job.path} holds a fit that read this formula otherwise than R does."
            )
        return saved
    except InputError as error:
        if overwrite:
            return None
        raise InputError(
            f"{error} To replace it give overwrite=True, or else use another folder."
        ) from error


def _have_same_columns(first: Model, second: Model) -> bool:
    ours, theirs = ([model.y, *model.problem.designs.values()] for model in (first, second))
    pairs = zip(ours, theirs, strict=True)
    return all(a.shape == b.shape and np.allclose(a, b, atol=1e-3) for a, b in pairs)


def _fit(draft: Draft, plan: Estimation) -> tuple[Result | Exception, list[Notice]]:
    notices: list[Notice] = []
    with recorded(notices):
        try:
            return native.fit_native(draft, plan), notices
        except Exception as error:
            return error, notices


def _on_workers(
    waiting: list[tuple[_Job, Draft]], plan: Estimation, where: Runner
) -> Iterator[_Job]:
    with closing(where.attempt(_fit, [(draft, plan) for _, draft in waiting])) as outcomes:
        for k, outcome in outcomes:
            job = waiting[k][0]
            result, notices = (outcome, []) if isinstance(outcome, Exception) else outcome
            job.notices += notices
            try:
                if isinstance(result, Exception):
                    raise result
                job.finish(result)
            except Exception as error:
                job.fail(error)
            yield job


def _collected(jobs: list[_Job]) -> Fits:
    out = Fits({job.name: Fit(job.result) for job in jobs if job.result is not None})
    rows = [
        {
            "status": job.status,
            "converged": job.result is not None and job.result.converged,
            "engine": job.result.engine if job.result else None,
            "message": job.message,
            "path": str(job.path) if job.result else None,
        }
        for job in jobs
    ]
    out.report = pd.DataFrame(
        rows, pd.Index([j.name for j in jobs], name="name", tupleize_cols=False)
    )
    return out
