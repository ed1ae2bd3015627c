"""A model as the user states it, and as arrays."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from socinfluence._errors import InputError, check_choice
from socinfluence._linalg.kinds import KINDS, Kind
from socinfluence._model.formulas import Block

BLOCKS = ("covariates", "peer_covariates", "covariate_susceptibility", "susceptibility")
SIGMA = ("noise", "sigma")

_CALLED_ELSEWHERE = {"lag": "effects", "error": "disturbances", "sem": "disturbances", "slx": "durbin"}


@dataclass(frozen=True)
class Model:
    """What the user asked for."""

    formula: str
    kind: str
    susceptibility: str | None = None
    peer_covariates: str | None = None
    covariate_susceptibility: str | None = None
    missing: str = "raise"

    def __post_init__(self) -> None:
        if ours := _CALLED_ELSEWHERE.get(str(self.kind).lower()):
            raise InputError(f"What other packages call {self.kind!r} is kind={ours!r} here.")
        check_choice("kind", self.kind, KINDS)
        check_choice("missing", self.missing, ("raise", "drop"))
        if self.susceptibility is not None and not KINDS[self.kind].has_susceptibility:
            raise InputError(
                f"kind={self.kind!r} has independent errors, so susceptibility= does not apply. Use "
                "covariate_susceptibility= with peer_covariates=, or another kind."
            )
        if self.covariate_susceptibility is not None and self.peer_covariates is None:
            raise InputError(
                "covariate_susceptibility= scales the effect of peers' covariates, so it needs "
                "peer_covariates= too. For susceptibility to peers' outcomes, use susceptibility=."
            )


@dataclass(frozen=True)
class Design:
    """A model's arrays in the user's units. The block ``peer_covariates`` holds ``A X2``."""

    model: Model
    ids: pd.Index
    outcome: str
    y: np.ndarray
    blocks: dict[str, Block]
    A: sparse.csr_array
    directed: bool
    row_normalized: bool
    dropped: pd.Index
    sample: str = ""
    """How the egos were sampled. Empty for a whole network."""
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def kind(self) -> Kind:
        return KINDS[self.model.kind]

    @cached_property
    def index(self) -> pd.MultiIndex:
        """The parameters, in the order of the draws."""
        pairs = [(block, name) for block in BLOCKS for name in self.blocks[block].names]
        return pd.MultiIndex.from_tuples([*pairs, SIGMA], names=["block", "term"])

    @cached_property
    def names_nobody(self) -> np.ndarray:
        return np.diff(self.A.indptr) == 0

    def columns(self, block: str) -> slice:
        """Where a block lies among the parameters."""
        start = sum(len(self.blocks[name].names) for name in BLOCKS[: BLOCKS.index(block)])
        return slice(start, start + len(self.blocks[block].names))

    def part(self, block: str, parameters: np.ndarray) -> np.ndarray:
        """A block's matrix times its coefficients."""
        return np.asarray(self.blocks[block].values @ parameters[self.columns(block)])

    def mean(self, parameters: np.ndarray) -> np.ndarray:
        """``X1 beta_1 + R_x A X2 beta_2``."""
        peers = (1 + self.part("covariate_susceptibility", parameters)) * self.part(
            "peer_covariates", parameters
        )
        return np.asarray(self.part("covariates", parameters) + peers)
