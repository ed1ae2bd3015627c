"""What inference hands back, in the coordinates it was given."""

from dataclasses import dataclass, field

import numpy as np

from socinfluence._inference.modes import Mode


@dataclass(frozen=True)
class Draws:
    """Equally weighted draws, chain after chain."""

    method: str
    theta: np.ndarray
    beta: np.ndarray
    sigma: np.ndarray
    modes: list[Mode]
    log_evidence: float
    log_evidence_error: float
    chains: int = 1
    facts: dict[str, float | str] = field(default_factory=dict)
