"""The native engine: exact maximum likelihood where there is a likelihood, else Monte Carlo EM."""

from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from pyspde_ng import limits
from pyspde_ng.core.component import Component
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.scheme import settled
from pyspde_ng.engines import (
    checkpoint,
    detrending,
    identification,
    loadings,
    refusals,
    released,
    separation,
)
from pyspde_ng.engines.default_meshes import Draft
from pyspde_ng.engines.options import Estimation, Execution
from pyspde_ng.engines.shortfall import shortfall
from pyspde_ng.errors import InputError
from pyspde_ng.inference import gaussian, mcem, normality, starts, steps
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.inference.faint_fields import without_faint_field
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.priors.shrinkage import shrinkage
from pyspde_ng.results.result import Result

#: Where the score test's p-value is above the first, the field is Gaussian: by Akaike's criterion,
#: μ and η would not pay their way. Above the second it is so too if their fit does not converge.
GAUSSIAN_LEVEL, CLEAR_LEVEL = np.exp(-2), 0.01


def fit_native(draft: Draft, options: Estimation, how: Execution | None = None) -> Result:
    how = how or Execution()
    sampled = not draft.model.problem.observation.always_sampled().is_deterministic
    sampled |= bool(draft.model.problem.heavy_tailed)
    if sampled and how.checkpoint and checkpoint.is_from_first_release(how.checkpoint):
        draft, options = draft.as_released(), options.as_released()
    try:
        return _fit(draft, options, how)
    except checkpoint.OtherFit as refusal:
        for earlier in draft.model.in_earlier_units():
            with suppress(InputError):
                return _fit(draft._replace(model=earlier), options, how)
        raise refusal from None


def _fit(draft: Draft, options: Estimation, how: Execution) -> Result:
    model, problem = draft.model, draft.model.problem
    given, free = model.given(options.start)
    guess = np.where(np.isnan(given), model.parameters.read_guess(draft.guess), given)
    if options.method == "plain":
        refusals.check_plain(model)
    refusals.check_fields(model)
    if how.checkpoint and checkpoint.is_always_sampled(how.checkpoint):
        problem = replace(problem, observation=problem.observation.always_sampled())
    if options.penalty:
        problem = replace(problem, priors=problem.priors + shrinkage(problem, free))
    size = problem.n + len(problem.y)
    if not problem.is_deterministic:
        asked = f"chains={options.chains} is asked for on {size:,} nodes and rows"
        limits.check(options.chains, limits.MAX_CHAIN_STATES // size, asked, "Give fewer")
    with single_thread(), refusals.of_ill_conditioning(problem):
        for name, own in model.by_response.items():
            refusals.check_drift(own, model.free_of(name, free))
        refusals.check_crossing(model)
        identification.check_terms(model, free)
        detrend = options.method == "plain" and model.sites.far_from_zero
        search = _Search(problem, given, free, options, how, detrend)
        model, estimate = separation.in_order(
            model, search.run(guess, draft.tolerance), draft.chosen, options.start
        )
        indistinct = separation.indistinct(model, estimate, free)
        indistinct = loadings.undetermined(model.problem, estimate, free) or indistinct
    options = replace(options, max_iterations=options.iterations_for(size))
    kept = {k: v for k, v in asdict(options).items() if k != "engine"}
    result = Result.of(model, estimate, options=kept, indistinct=indistinct)
    notes = [indistinct, shortfall(result, estimate, options), *_limit_notes(result, estimate)]
    return replace(result, message=" ".join(filter(None, notes)))


class _Search:
    """Its estimates are in the problem's own θ, with η = ∞ for a field that proves Gaussian."""

    def __init__(
        self,
        problem: Problem,
        given: np.ndarray,
        free: np.ndarray,
        options: Estimation,
        how: Execution,
        detrend: bool,
    ) -> None:
        self.estimator = detrending.detrended(self._monte_carlo) if detrend else self._monte_carlo
        self.problem, self.given, self.free = problem, given, free
        self.options, self.how = options, how
        self.simple = problem.gaussian()
        self.shared = problem.positions(self.simple)
        #: For each field that proves Gaussian, the p-value that says so, or NaN if its η does.
        self.p_values: dict[str, float] = {}
        #: The same for each field whose heavy tails are likely, but not clear.
        self.doubtful: dict[str, float] = {}

    def run(self, guess: np.ndarray, tolerance: float) -> Estimate:
        problem, simple, given = self.problem, self.simple, self.given
        guess, free = guess[self.shared], self.free[self.shared]
        if problem.is_deterministic:
            return self._exact(starts.search(simple, guess, free, tolerance))

        first = starts.from_gaussian(problem, starts.initial(simple, guess), given)
        self.how.runner.prepare(mcem.warm_up, problem, first)
        pilot = starts.search(simple, guess, free, 1.0).theta
        theta = starts.from_gaussian(problem, starts.off_zero(simple, pilot, free), given)
        refusals.check_conditioning(problem, theta, self.options.seed)
        is_nested = problem.with_gaussian_noise(problem.nodes).is_deterministic
        testable = problem.heavy_tailed if is_nested else []
        self._test(pilot, [c for c in testable if np.isnan(given[self._shape(c)]).all()])

        sampled = problem.with_gaussian_noise(self.p_values)
        if not sampled.is_deterministic:
            kept, names = problem.positions(sampled), [c.name for c in sampled.heavy_tailed]
            estimate = self._widened(self.estimator(sampled, theta[kept], self.free[kept]), sampled)
            if testable and all(self._unbounded(c, estimate) for c in sampled.heavy_tailed):
                self.p_values |= dict.fromkeys(names, np.nan)
            elif testable and estimate.unsettled.any() and {*names} <= {*self.doubtful}:
                self.p_values |= self.doubtful
            else:
                return estimate
        return self._exact(gaussian.maximise(simple, pilot, free))

    def _shape(self, component: Component) -> np.ndarray:
        return self.problem.mask([component.key("mu"), component.key("eta")])

    def _test(self, pilot: np.ndarray, components: list[Component]) -> None:
        for component in components:
            state = settled(self.simple, pilot)
            nodes, rng = self.simple.nodes[component.name], np.random.default_rng(self.options.seed)
            if (p_value := normality.p_value(state, nodes, rng, CLEAR_LEVEL)) > CLEAR_LEVEL:
                found = self.p_values if p_value > GAUSSIAN_LEVEL else self.doubtful
                found[component.name] = p_value

    def _unbounded(self, component: Component, estimate: Estimate) -> bool:
        eta = self.problem.blocks[component.key("eta")].start
        upper = steps.bounds_for(self.problem, self.free).upper[eta]
        return bool(self.free[self._shape(component)].all() and estimate.theta[eta] > upper - 1)

    def _exact(self, estimate: Estimate) -> Estimate:
        estimate = without_faint_field(self.simple, estimate, self.free[self.shared])
        refusals.check_conditioning(self.simple, estimate.theta, 0)
        return self._widened(estimate, self.simple)

    def _widened(self, estimate: Estimate, smaller: Problem) -> Estimate:
        problem = self.problem
        shapes = problem.mask([component.key("eta") for component in problem.components])
        wide = estimate.embedded(problem.positions(smaller), np.where(shapes, np.inf, 0.0))
        found = [self.p_values.get(component.name, np.nan) for component in problem.components]
        p_values = np.full(problem.size, np.nan)
        p_values[shapes] = [p for p, c in zip(found, problem.components, strict=True) if c.mixing]
        return replace(wide, p_values=p_values)

    def _monte_carlo(self, problem: Problem, theta: np.ndarray, free: np.ndarray) -> Estimate:
        options, how, keeper = self.options, self.how, None
        settings = options.method, options.chains, options.seed
        if how.checkpoint is not None:
            digests = checkpoint.Digests(
                checkpoint.identity(problem, theta, free, *settings),
                checkpoint.setup(problem, self.given),
                checkpoint.is_from_first_release(how.checkpoint),
                released.identity(problem, theta, free, *settings),
                checkpoint.is_always_sampled(how.checkpoint),
            )
            keeper = checkpoint.Keeper(how.checkpoint, digests)
        most = options.iterations_for(size := problem.n + len(problem.y))
        run = keeper.resume(most, how.announce) if keeper else None

        def report(run: mcem.Run, progress: float) -> None:
            if keeper:
                keeper.save(run)
            how.report(run.iterations, progress)

        run = run or mcem.begin(problem, theta, *settings)
        return mcem.estimate(
            problem, free, run, most, how.runner, report, options.patience_for(size)
        )


def _scales(problem: Problem) -> np.ndarray:
    """Marks the parameters that set the size of a term."""
    return problem.mask(
        [
            key
            for key, (block, component) in problem.members.items()
            if component and block.link == "log" and not block.needs and block.name != "kappa"
        ]
    )


def _limit_notes(result: Result, estimate: Estimate) -> list[str]:
    notes, problem = [], result.model.problem
    if zero := result.names(result.harmless & _scales(problem)):
        notes.append(f"All but zero, since the data show no such variation: {zero}.")
    for component in problem.components:
        if component.name in result.gaussian_limits and estimate.p_values is not None:
            p = estimate.p_values[problem.blocks[component.key("eta")].start]
            evidence = f"by the score test (p = {p:.2f})"
            if p <= GAUSSIAN_LEVEL:
                evidence = f"at the 1% level, {evidence}, and a fit of its tails did not converge"
            evidence = "in that eta grew without bound" if np.isnan(p) else evidence
            field = "field" if component.is_field else "term"
            field += f" {component.name!r}" if component.name else ""
            outcome = "It is fitted as" if len(problem.components) > 1 else "This is"
            notes.append(
                f"The data are consistent with a Gaussian {field} {evidence}. {outcome} the "
                f"Gaussian fit, which is the limit eta = inf of {component.noise.upper()} noise."
            )
    return notes
