"""A network's methods that simulate outcomes and repeat fits."""

from collections.abc import Iterable

import pandas as pd

from socinfluence._errors import check_count
from socinfluence._graph.data import NetworkData
from socinfluence._model.building import build
from socinfluence._model.design import Model
from socinfluence._model.estimate import Options, Seed, generator
from socinfluence._model.implied import warn_if_explosive
from socinfluence._model.people import People
from socinfluence._model.priors import Prior, WeakPrior
from socinfluence._model.simulation import Parameters, draw_outcomes, parameter_vector
from socinfluence._studies.ego_results import EgoStudy
from socinfluence._studies.egos import Designs, ego_study, sampling_plans
from socinfluence._studies.recovery import Redraw, SimulationStudy, simulation_study


class Simulating:
    """The model's arguments are everywhere those of ``influence_model``."""

    _data: NetworkData

    def simulate(
        self,
        formula: str,
        kind: str,
        *,
        parameters: Parameters,
        susceptibility: str | None = None,
        peer_covariates: str | None = None,
        covariate_susceptibility: str | None = None,
        missing: str = "raise",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.Series | pd.DataFrame:
        """Draw outcomes from a model, stated as in `influence_model`. The outcome need not exist yet.

        Parameters
        ----------
        parameters : dict or Series
            ``"sigma"`` and each block, as a dict by term, a list in the terms' order, or one number for
            all. A Series by (block, term), such as ``fit.summary()["mean"]``, will do too.
        replicates : int, optional
            Give a frame with this many columns instead of one Series.

        Examples
        --------
        >>> import socinfluence as si
        >>> net = si.datasets.simulated_community().row_normalize()
        >>> truth = {"covariates": {"Intercept": 1, "sleep": 0.5}, "susceptibility": 0.4, "sigma": 1}
        >>> net = net.assign(y=net.simulate("y ~ sleep", "effects", parameters=truth, seed=1))
        >>> int(net.nodes["y"].count())
        122
        """
        model = Model(formula, kind, susceptibility, peer_covariates, covariate_susceptibility, missing)
        design = build(People(self._data), model, with_outcome=False)[0]
        size = 1 if replicates is None else check_count("replicates", replicates)
        truth = parameter_vector(design, parameters)
        values = draw_outcomes(design, truth, size, generator(seed))
        if design.kind.unstable == "explosive":
            warn_if_explosive(design.A, design.part("susceptibility", truth))
        table = pd.DataFrame(values, index=design.ids).rename_axis(columns="replicate")
        return table[0].rename(design.outcome) if replicates is None else table

    def simulation_study(
        self,
        formula: str,
        kind: str,
        *,
        parameters: Parameters,
        susceptibility: str | None = None,
        peer_covariates: str | None = None,
        covariate_susceptibility: str | None = None,
        prior: Prior | WeakPrior | None = None,
        method: str = "auto",
        missing: str = "raise",
        draws: int = 2000,
        replicates: int = 100,
        redraw: Redraw | None = None,
        level: float = 0.95,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> SimulationStudy:
        """Simulate outcomes on this graph and fit them, many times, to see bias, coverage and power.

        Parameters
        ----------
        parameters : dict or Series
            The true values, as in `simulate`.
        redraw : callable, optional
            New covariates for each replicate, such as ``lambda rng, n: {"x": rng.normal(size=n)}``.
        n_jobs : int, optional
            Workers. By default joblib's setting, or else every core. The results do not depend on it.

        Examples
        --------
        >>> import socinfluence as si
        >>> net = si.datasets.simulated_community().row_normalize()
        >>> truth = {"covariates": [1, 0.5], "susceptibility": 0.4, "sigma": 1}
        >>> study = net.simulation_study(
        ...     "y ~ sleep", "effects", parameters=truth, replicates=3, seed=1, n_jobs=1
        ... )
        >>> study.summary()["fits"].tolist()
        [3, 3, 3, 3]
        """
        model = Model(formula, kind, susceptibility, peer_covariates, covariate_susceptibility, missing)
        return simulation_study(
            self._data,
            model,
            Options(prior, method, draws),
            parameters,
            replicates=replicates,
            redraw=redraw,
            level=level,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )

    def ego_study(
        self,
        formula: str,
        kind: str,
        *,
        n_egos: int | Iterable[int],
        replicates: int = 100,
        design: Designs = "random",
        by: str | None = None,
        waves: int | None = None,
        max_alters: int | None = None,
        parameters: Parameters | None = None,
        susceptibility: str | None = None,
        peer_covariates: str | None = None,
        covariate_susceptibility: str | None = None,
        prior: Prior | WeakPrior | None = None,
        method: str = "auto",
        missing: str = "raise",
        draws: int = 2000,
        level: float = 0.95,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> EgoStudy:
        """Draw egocentric samples of several sizes from this network, and fit each.

        Incomplete nodes are dropped before any sample is drawn.

        Parameters
        ----------
        n_egos : list of int
            The sample sizes.
        replicates : int
            Samples for each size and design.
        design : str, list or dict
            One or several designs of `sample_egos`, which take ``by``, ``waves`` and ``max_alters`` where
            those apply. A dict gives each its own label and options: ``{"up to 3": {"max_alters": 3}}``.
        parameters : dict or Series, optional
            True values, as in `simulate`. With them every replicate gets new simulated outcomes, and the
            study reports power and coverage. Without them it compares the samples with the whole-network
            fit.
        n_jobs : int, optional
            As in `simulation_study`.

        Examples
        --------
        >>> import socinfluence as si
        >>> net = si.datasets.simulated_classrooms()
        >>> study = net.ego_study(
        ...     "misb ~ sub", "moving_average", n_egos=[200], replicates=2, seed=1, n_jobs=1
        ... )
        >>> study.summary().index.names
        FrozenList(['design', 'n_egos', 'block', 'term'])
        """
        model = Model(formula, kind, susceptibility, peer_covariates, covariate_susceptibility, missing)
        plans = sampling_plans(design, by=by, waves=waves, max_alters=max_alters)
        return ego_study(
            self._data,
            model,
            Options(prior, method, draws),
            parameters,
            n_egos=n_egos,
            plans=plans,
            replicates=replicates,
            level=level,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
