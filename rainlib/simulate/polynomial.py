"""Least-squares polynomials in many variables, evaluated so that no point's value depends on its neighbours."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from rainlib.io.kernels import kernel

LANES = 128  # points evaluated side by side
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


@kernel(fastmath={"contract"})
def _weighted_sum(values: np.ndarray, weights: np.ndarray, o: int, total: np.ndarray) -> None:
    count = len(values)
    for n in range(total.size):
        total[n] = 0
    for t in range(0, count - 3, 4):  # four terms at a time halve the traffic to memory
        a, b, c, d = weights[t, o], weights[t + 1, o], weights[t + 2, o], weights[t + 3, o]
        p, q, r, s = np.uint64(t), np.uint64(t + 1), np.uint64(t + 2), np.uint64(t + 3)
        for n in range(total.size):
            total[n] = total[n] + a * values[p, n] + b * values[q, n] + c * values[r, n] + d * values[s, n]
    for t in range(count - count % 4, count):
        for n in range(total.size):
            total[n] += weights[t, o] * values[t, n]


@kernel
def _evaluate(terms: np.ndarray, coefficients: np.ndarray, variables: np.ndarray, out: np.ndarray) -> None:
    values = np.empty((len(terms), LANES), np.float32)
    inputs = np.empty((len(variables), LANES), np.float32)
    total, product = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for start in range(0, len(out), LANES):
        size = min(LANES, len(out) - start)
        for n in range(LANES):
            values[0, n] = 1
            for k in range(len(variables)):
                inputs[k, n] = variables[k, start + min(n, size - 1)]
        for t in range(1, len(terms)):
            parent, factor = np.uint64(terms[t, 0]), np.uint64(terms[t, 1])
            for n in range(total.size):
                product[n] = values[parent, n] * inputs[factor, n]
            for n in range(total.size):  # a loop that both read and wrote ``values`` would not be vectorised
                values[t, n] = product[n]
        for o in range(out.shape[1]):
            _weighted_sum(values, coefficients, o, total)
            for n in range(size):
                out[start + n, o] = total[n]
