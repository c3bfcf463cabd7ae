"""An orthonormal basis of a Krylov space."""

from __future__ import annotations

import numpy as np

from sojourn.runtime.arrays import Floats

_CANCELLED = 0.01  # a vector that shrinks to this share is made orthogonal once more


class Arnoldi:
    """Rows V and a Hessenberg matrix H with A V[k] = Σ_j H[j, k] V[j], where V[0] = first / `norm`."""

    def __init__(self, first: Floats, most: int, *, thorough: bool = False) -> None:
        self.norm = float(np.linalg.norm(first))
        self.basis = np.empty((most + 1, len(first)))  # rows take memory only once they are written
        np.divide(first, self.norm, out=self.basis[0])
        self.hessenberg = np.zeros((most + 1, most))
        self.count = 0
        self._thorough = thorough

    @property
    def newest(self) -> Floats:
        row: Floats = self.basis[self.count]
        return row

    def extend(self, image: Floats) -> bool:
        """Take in A · `newest`, using it up. False once the space holds all that A can reach."""
        k = self.count
        known, column = self.basis[: k + 1], self.hessenberg[:, k]
        for _ in range(2):
            parts = known @ image
            image -= parts @ known
            column[: k + 1] += parts
            column[k + 1] = np.linalg.norm(image)
            share = column[k + 1] / (np.linalg.norm(column) or 1.0)
            if share > _CANCELLED and not self._thorough:
                break
        self.count += 1
        if not share > 1e-15:
            return False
        np.divide(image, column[k + 1], out=self.basis[k + 1])
        return True
