"""A fit as the matrices that R-INLA works with."""

from typing import Any

import numpy as np

from pyspde_ng import arguments
from pyspde_ng.api import limits
from pyspde_ng.errors import InputError
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.prediction.latent import latent_laws
from pyspde_ng.results.result import Result


class Exporting:
    _result: Result
    mesh: Any

    def to_inla(self, draws: int = 0, seed: int | None = 0, *, sweeps: int = 400) -> dict[str, Any]:
        """The mesh, the matrix A, and the means and sparse precisions of the latent vector.

        That vector has the nodes of each term in turn, and then the coefficients that are not held.
        Other parameters are at their estimates. With NIG or GAL noise it is Gaussian only given the
        mixing variances V, so it is described at their posterior mean, and at any `draws` of them.
        `write_rds` saves the result in the classes of fmesher and Matrix.

        Parameters
        ----------
        draws
            How many draws of V to describe it at. Their mixture is the posterior, whose spread the
            mean of V understates.
        seed
            The same seed gives the same result. None picks one.
        sweeps
            The number of steps in the simulation of V. More gives a steadier result.

        Returns
        -------
        dict
            `mesh`, and `term`, the name of each entry's term or coefficient. `A` times the vector,
            plus `offset`, is the linear predictor at the rows of `data`; a delta family has two in
            turn for each. `mean` and `Q` are the posterior mean and precision, `prior_mean` and
            `prior_Q` those before the data, and `ratio` is V/h. `draws` lists these five for each
            draw. `to_nodes` takes the vector to a field's values at its nodes, and is the identity
            unless α is not even.

        See Also
        --------
        write_rds, Fit.sample

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ lon", data)
        >>> parts = fit.to_inla()
        >>> parts["term"][-3:].tolist(), parts["A"].shape == (148, fit.mesh.n + 2)
        (['field', 'Intercept', 'lon'], True)
        >>> ng.write_rds(parts, "for_inla.rds")
        """
        draws, sweeps = arguments.whole("draws", draws, 0), limits.count("sweeps", sweeps, 4)
        if len(self._result.model.by_response) > 1:
            raise InputError("to_inla() is for one response. Fit that alone, or use sample().")
        nodes = 100 * self._result.model.problem.n  # about what a draw's two precisions hold
        limits.check("The result", limits.VALUES, "Give fewer draws.", draws=draws, entries=nodes)
        rng = np.random.default_rng(arguments.seed_from(seed))
        with single_thread():
            return {"mesh": self.mesh} | latent_laws(self._result, rng, sweeps, draws)
