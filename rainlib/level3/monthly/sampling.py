"""The sampling error of a monthly mean, from the differences between even and odd days.

Jin (2005, 4.3d) compares the two halves of a month, which gives a box one degree of freedom. Comparing each observed
day with the next is ours. It is the mean square successive difference of von Neumann (1941), and gives about twenty.
"""

import numpy as np
from scipy.special import ndtr, stdtrit

MIN_DAYS = 2


def sampling_error(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    """One sigma of ``total.sum(0) / count.sum(0)``, from sums and numbers of pixels on (day, box).

    With e = total - mean * count on the D observed days, and N pixels in all,

        variance = D / (2 (D - 1)) * sum((e[d + 1] - e[d]) ** 2) / N ** 2.

    For two equal days its root is the paper's |even - odd| / 2. More pixels in the same overpasses do not lower it.
    It is then widened by Student's t, so that two sigmas hold 95 % however few the days.
    """
    seen, pixels = count > 0, np.maximum(count.sum(axis=0), 1)
    excess = total - total.sum(axis=0) / pixels * count
    squares, last = np.zeros(pixels.shape), np.full(pixels.shape, np.nan)
    for today, observed in zip(excess, seen, strict=True):
        squares += np.where(observed & ~np.isnan(last), (today - last) ** 2, 0)
        last = np.where(observed, today, last)
    days = np.arange(MIN_DAYS, len(count) + 1)
    freedom = 2 * (days - 1) ** 2 / (3 * days - 4)
    factor = np.r_[np.full(MIN_DAYS, np.nan), np.sqrt(days / (2 * (days - 1))) * stdtrit(freedom, ndtr(2)) / 2]
    return factor[seen.sum(axis=0)] * np.sqrt(squares) / pixels
