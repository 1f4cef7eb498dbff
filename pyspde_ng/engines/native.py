"""The native engine: exact maximum likelihood where there is a likelihood, else Monte Carlo EM."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.system import prior_mean_auxiliary
from pyspde_ng.engines import checkpoint, refusals
from pyspde_ng.inference import gaussian, mcem, normality, steps
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.model import Model
from pyspde_ng.parallel import Runner
from pyspde_ng.results.result import Result

METHODS = ("accelerated", "plain")
#: Where the score test's p-value is above this, η is not identified and the fit is Gaussian.
GAUSSIAN_LEVEL = 0.01


@dataclass(frozen=True)
class Options:
    method: str = "accelerated"
    chains: int = 2
    seed: int = 0
    max_iterations: int = 1000
    start: dict[str, float] = field(default_factory=dict)
    checkpoint: Path | None = None
    runner: Runner = field(default_factory=Runner)
    report: Callable[[int, float], None] = lambda iterations, progress: None


def fit_native(model: Model, options: Options) -> Result:
    problem, parameters = model.problem, model.parameters
    given = parameters.read("start", options.start)
    fixed = parameters.read("fixed", model.settings.fixed)
    free = np.isnan(fixed)
    given = np.where(free, given, fixed)
    if options.method == "plain":
        refusals.check_plain(problem)
    with single_thread():
        refusals.check_drift(model, free)
        try:
            result = _estimate(model, given, free, options)
        except np.linalg.LinAlgError as error:
            raise refusals.ill_conditioned(problem) from error
    kept = ("method", "chains", "seed", "max_iterations", "start")
    return replace(result, options={name: getattr(options, name) for name in kept})


def _estimate(model: Model, given: np.ndarray, free: np.ndarray, options: Options) -> Result:
    problem = model.problem
    simple = problem.gaussian()
    shared = problem.positions(simple)
    first = gaussian.initial(simple, given[shared])
    if problem.is_gaussian:
        return _exact(model, gaussian.maximise(simple, first, free[shared]))

    options.runner.prepare(mcem.warm_up, problem, _start(problem, first, given))
    pilot = gaussian.maximise(simple, first, free[shared], tolerance=1.0)
    theta = _start(problem, pilot.theta, given)
    refusals.check_conditioning(problem, theta, options.seed)
    field_alone = problem.error_family is None and not problem.censored.any()
    shape_blocks = ~np.isin(np.arange(problem.size), shared)

    def limit(evidence: str) -> Result:
        result = _exact(model, gaussian.maximise(simple, pilot.theta, free[shared]))
        message = (
            f"The data are consistent with a Gaussian field {evidence}. This is the Gaussian "
            f"fit, which is the limit eta = inf of {problem.noise.upper()} noise."
        )
        return replace(result, gaussian_limit=True, message=message)

    if field_alone and np.isnan(given[shape_blocks]).all():
        state = Conditional(simple, pilot.theta, prior_mean_auxiliary(simple))
        p_value = normality.p_value(state, np.random.default_rng(options.seed), GAUSSIAN_LEVEL)
        if p_value > GAUSSIAN_LEVEL:
            return limit(f"at the 1% level, by the score test (p = {p_value:.2f})")

    estimate = _monte_carlo(problem, theta, free, options)
    eta = problem.blocks.get("eta", slice(0))
    unbounded = (estimate.theta[eta] > steps.region_for(problem, free).upper[eta] - 1).all()
    if field_alone and free[shape_blocks].all() and unbounded:
        return limit("in that eta grew without bound")
    result = Result.of(model, estimate)
    if result.converged:
        return result
    cause = f"it reached max_iterations={options.max_iterations}. Raise that"
    if estimate.failure:
        cause = f"{estimate.failure}. Use a coarser mesh"
    return replace(
        result,
        message=f"The fit has not converged in {result.names(result.unsettled)}: {cause}, "
        "or hold a parameter that the data cannot identify with fixed=.",
    )


def _start(problem: Problem, simple: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The Gaussian fit, with no skewness and tails that are clearly heavy at the field's range."""
    theta = np.zeros(problem.size)
    theta[problem.positions(problem.gaussian())] = simple
    log_kappa = np.log(problem.value(theta, "kappa")).mean()
    shapes = {"eta": 2 * log_kappa - 0.7, "eta_eps": np.log(6.0 if problem.error == "t" else 2.0)}
    for name, value in (shapes | {"power": np.log(problem.transform.power)}).items():
        if name in problem.blocks.keys() - problem.gaussian().blocks:
            theta[problem.blocks[name]] = value
    return np.where(np.isnan(given), theta, given)


def _exact(model: Model, estimate: Estimate) -> Result:
    """A Gaussian estimate in the model's own θ, and its likelihood in the user's units."""
    problem, suitable = model.problem, model.problem.gaussian()
    refusals.check_conditioning(suitable, estimate.theta, 0)
    spread = np.eye(problem.size)[problem.positions(suitable)]
    infinite = np.zeros(problem.size)
    infinite[problem.blocks.get("eta", slice(0))] = np.inf
    widened = Estimate(
        theta=estimate.theta @ spread + infinite,
        covariance=spread.T @ estimate.covariance @ spread,
        mc_error=np.zeros(problem.size),
        unsettled=estimate.unsettled @ spread > 0,
        at_limit=estimate.at_limit @ spread > 0,
        trace=estimate.trace @ spread + infinite,
        log_likelihood=estimate.log_likelihood - len(problem.y) * np.log(model.z_unit),
    )
    result = Result.of(model, widened)
    if result.converged:
        return result
    return replace(
        result,
        message=f"The fit has not converged in {result.names(result.unsettled)}: the likelihood is "
        "flat there. Hold one of them with fixed=, or simplify the model.",
    )


def _monte_carlo(
    problem: Problem, theta: np.ndarray, free: np.ndarray, options: Options
) -> Estimate:
    path = options.checkpoint
    identity = ""
    if path is not None:
        identity = checkpoint.identity(
            problem, theta, free, options.method, options.chains, options.seed
        )
    if path is not None and path.exists():
        run = checkpoint.read(path, identity)
    else:
        run = mcem.begin(problem, theta, options.method, options.chains, options.seed)

    def report(run: mcem.Run, progress: float) -> None:
        if path is not None:
            checkpoint.write(path, run, identity)
        options.report(run.iterations, progress)

    return mcem.estimate(problem, free, run, options.max_iterations, options.runner, report)
