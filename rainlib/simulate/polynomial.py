"""Least-squares polynomials in many variables, evaluated so that no point's value depends on its neighbours."""

from typing import NamedTuple

import numba
import numpy as np
from scipy import linalg

LANES = 64  # points evaluated side by side
RIDGE = 1e-7  # per sample; tames the directions that the samples leave free


class Polynomial(NamedTuple):
    terms: np.ndarray  # (term, 2): each is an earlier term times a variable; the first is 1
    coefficients: np.ndarray  # (term, output)

    def __call__(self, variables: np.ndarray) -> np.ndarray:
        """(variable, point) -> float32 (point, output)."""
        out = np.empty((variables.shape[1], self.coefficients.shape[1]), np.float32)
        points = np.ascontiguousarray(variables, np.float32)
        _evaluate(np.array(self.terms, np.int64), np.array(self.coefficients, np.float32, order="C"), points, out)
        return out


def fit(variables: np.ndarray, targets: np.ndarray, costs: np.ndarray, budget: float, vanishing: int = 0) -> Polynomial:
    """Fit (point, output) targets with every product of variables whose ``costs`` add up to ``budget`` or less.

    With ``vanishing``, the polynomial is zero wherever that many leading variables all are.
    """
    terms, spent = [(0, 0)], [0.0]
    for parent, (_, last) in enumerate(terms):  # the list grows as it is read
        for k in range(last, vanishing if vanishing and not parent else len(costs)):
            if spent[parent] + costs[k] <= budget:
                terms.append((parent, k))
                spent.append(spent[parent] + costs[k])
    design = np.ones((len(terms), variables.shape[1]))
    for t, (parent, k) in enumerate(terms[1:], 1):
        design[t] = design[parent] * variables[k]
    design[0] = not vanishing
    normal = design @ design.T + RIDGE * design.shape[1] * np.eye(len(terms))
    return Polynomial(np.array(terms), linalg.solve(normal, design @ targets, assume_a="pos").astype(np.float32))


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _evaluate(terms: np.ndarray, coefficients: np.ndarray, variables: np.ndarray, out: np.ndarray) -> None:
    count, outputs = coefficients.shape
    values = np.empty((count, LANES), np.float32)
    inputs = np.empty((len(variables), LANES), np.float32)
    total = np.empty(LANES, np.float32)
    for start in range(0, len(out), LANES):
        size = min(LANES, len(out) - start)
        for n in range(size):
            values[0, n] = 1
            for k in range(len(variables)):
                inputs[k, n] = variables[k, start + n]
        for t in range(1, count):
            term, parent, factor = values[t], values[terms[t, 0]], inputs[terms[t, 1]]
            for n in range(size):
                term[n] = parent[n] * factor[n]
        for o in range(outputs):
            for n in range(size):
                total[n] = 0
            for t in range(0, count - 3, 4):  # four terms at a time halve the traffic to memory
                a, b, c, d = coefficients[t, o], coefficients[t + 1, o], coefficients[t + 2, o], coefficients[t + 3, o]
                for n in range(size):
                    total[n] += a * values[t, n] + b * values[t + 1, n] + c * values[t + 2, n] + d * values[t + 3, n]
            for t in range(count - count % 4, count):
                for n in range(size):
                    total[n] += coefficients[t, o] * values[t, n]
            for n in range(size):
                out[start + n, o] = total[n]
