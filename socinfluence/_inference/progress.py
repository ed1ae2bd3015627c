"""A progress bar that appears only when the work turns out to be long."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from tqdm import tqdm

from socinfluence._linalg.threads import chunks

_PATIENCE = 3.0


class Progress:
    """``show`` is True, False, or None to show it after a few seconds. Leaving the context closes it."""

    def __init__(self, show: bool | None, unit: str = "step") -> None:
        self._bar = tqdm(
            disable=show is False,
            delay=0 if show else _PATIENCE,
            leave=False,
            unit=unit,
            desc="finding modes",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._bar.close()

    def stage(self, name: str, total: int | None = None) -> None:
        self._bar.set_description(name, refresh=False)
        self._bar.total, self._bar.n, self._bar.last_print_n, self._bar.miniters = total, 0, 0, 1

    def advance(self, steps: int = 1) -> None:
        self._bar.update(steps)

    def over(
        self, name: str, function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, seconds: float
    ) -> np.ndarray:
        """Apply a function that takes about ``seconds`` a row, in pieces short enough to show and to stop."""
        self.stage(name, len(rows))
        pieces = []
        for part in chunks(len(rows), int(1 / max(seconds, 1e-9))):
            pieces.append(function(rows[part]))
            self.advance(len(pieces[-1]))
        return np.concatenate(pieces)
