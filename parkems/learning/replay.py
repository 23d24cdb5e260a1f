"""The replay memory."""

import numpy as np
from numpy.typing import DTypeLike


class Replay:
    """A ring of equally wide rows. Memory is only touched as it fills."""

    def __init__(self, capacity: int, width: int, dtype: DTypeLike = np.float32) -> None:
        self._rows = np.zeros((capacity, width), dtype)
        self.added = 0

    def __len__(self) -> int:
        return min(self.added, len(self._rows))

    def add(self, rows: np.ndarray) -> None:
        self._rows[np.arange(self.added, self.added + len(rows)) % len(self._rows)] = rows
        self.added += len(rows)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._rows[rng.integers(len(self), size=count)]

    def filled(self) -> np.ndarray:
        """A live view of the rows in use."""
        return self._rows[: len(self)]
