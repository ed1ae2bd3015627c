"""Fitting, which whole networks and egocentric samples share."""

from typing import Any

from socinfluence._errors import FitWarning, warn
from socinfluence._model.building import build
from socinfluence._model.design import Model
from socinfluence._model.estimate import Options, Seed, estimate
from socinfluence._model.people import People
from socinfluence._model.priors import Prior, WeakPrior
from socinfluence._results.fit import InfluenceFit


class Modelling:
    """Something with people and ties to fit a model to."""

    _data: Any

    def influence_model(
        self,
        formula: str,
        kind: str,
        *,
        susceptibility: str | None = None,
        peer_covariates: str | None = None,
        covariate_susceptibility: str | None = None,
        prior: Prior | WeakPrior | None = None,
        method: str = "auto",
        missing: str = "raise",
        draws: int = 4000,
        seed: Seed = None,
        progress: bool | None = None,
        route: str = "auto",
    ) -> InfluenceFit:
        """Fit a network autocorrelation model in which susceptibility to influence may vary.

        Formulas are formulaic's, and may name node columns and graph features. They are Python expressions,
        so never take one from a source that you do not trust.

        Parameters
        ----------
        formula : str
            The outcome and the person's own covariates, such as ``"y ~ age + scale(income)"``.
        kind : {"durbin", "effects", "disturbances", "moving_average"}
            How influence travels. An egocentric sample supports the first and the last.
        susceptibility : str, optional
            What susceptibility to peers' outcomes depends on, with an intercept unless it starts ``"0 + "``.
            By default everyone has the same, the classical rho.
        peer_covariates : str, optional
            Covariates of the people named that bear on the outcome.
        covariate_susceptibility : str, optional
            What susceptibility to those covariates depends on. Its intercept is fixed at 1.
        prior : Prior or WeakPrior, optional
            By default weak and free of units.
        method : {"auto", "laplace", "mcmc"}
            The paper's approximation, the exact posterior, or the approximation only where a check against
            the exact density accepts it.
        missing : {"raise", "drop"}
            ``"drop"`` removes incomplete nodes with their ties, and then computes features and normalizes.
        draws : int
            The number of posterior draws.
        seed : int, optional
            The same seed gives the same draws.
        progress : bool, optional
            By default a bar appears once a fit has taken a few seconds.
        route : {"auto", "exact", "approximate"}
            How determinants and solves are computed. By default exactly, while that is cheap.

        Examples
        --------
        >>> import socinfluence as si
        >>> net = si.datasets.simulated_classrooms()
        >>> fit = net.influence_model("misb ~ imp + sub", "moving_average", susceptibility="tlks", seed=1)
        >>> bool(fit.summary().loc[("susceptibility", "tlks"), "upper"] < 0)
        True
        """
        model = Model(formula, kind, susceptibility, peer_covariates, covariate_susceptibility, missing)
        options = Options(prior, method, draws, route)
        design = build(People(self._data, progress), model)[0]
        fit = InfluenceFit(design, estimate(design, options, seed, progress))
        for text in fit.warnings:
            warn(text, FitWarning)
        return fit
