"""A full conformal problem, in the form that the core reads."""

from typing import NamedTuple, Self

import numpy as np

from ..._inputs.arrays import Floats
from ..._localizers import custom
from ..._localizers.families import Custom, Localizer, Spec


class FullProblem(NamedTuple):
    spec: Spec
    features: Floats
    weights: Floats | None
    test_features: Floats
    test_weights: Floats | None
    coverage: float
    draws: Floats
    matrix: Floats | None = None

    def with_matrix(self, localizer: Localizer) -> Self:
        """With the training points' part of the matrix filled in, if the localizer is `Custom`."""
        if not isinstance(localizer, Custom):
            return self
        n = len(self.features)
        matrix = np.ones((n + 1, n + 1))
        for tile in custom.tiles(range(n), *self.features.shape):
            matrix[tile, :n] = custom.own_block(localizer, self.features, np.arange(n)[tile])
        custom.spot_check(localizer, self.features, self.features, matrix[:n, :n])
        return self._replace(matrix=matrix)

    def single(self, row: int, localizer: Localizer) -> Self:
        """The problem of one test point. Its matrix is valid until the next is asked for."""
        point = self.test_features[row : row + 1]
        if isinstance(localizer, Custom) and self.matrix is not None:
            self.matrix[-1:, :-1] = custom.block(localizer, point, self.features)
            self.matrix[:-1, -1:] = custom.block(localizer, self.features, point)
        weights = None if self.test_weights is None else self.test_weights[row : row + 1]
        draws = self.draws[row : row + 1]
        return self._replace(test_features=point, test_weights=weights, draws=draws)
