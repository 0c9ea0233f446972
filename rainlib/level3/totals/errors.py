"""The three errors of a total, and how each adds up over time and area. All ours; see docs/totals.md.

The retrieval's random error and that of the gaps lose their correlation with time and distance. The systematic error
never does.
"""

import numpy as np

GAP_SPREAD, GAP_POWER = 2.45, 0.82  # the error of a rate that is known only from long ago, at 1 mm/h, and how it grows
SURROUNDINGS_SHARE = 0.35  # of that rate, which the rain nearby gives
NEW_RAIN_MM_H = 0.003  # stands for the rain that forms where none was near
MEMORY_HOURS = 0.7
HOURLY_SHARE = 0.6  # of a snapshot's gap error, which the mean of an hour keeps
SYSTEMATIC_RAIN, SYSTEMATIC_SNOW = 0.12, 0.5  # shares of the amount
NEXT_HOUR = {"random": 0.6, "gap": 0.5}  # the correlation with the next hour's error; it falls by as much each hour
CORRELATION_KM = {"random": 25.0, "gap": 40.0}  # over which a total's error loses all but 1/e of its correlation


def gap_error(rate: np.ndarray, surroundings: np.ndarray, age_hours: np.ndarray | float) -> np.ndarray:
    """The standard deviation of a rate that was carried across a gap, in mm/h."""
    expected = rate + np.float32(SURROUNDINGS_SHARE) * (surroundings - rate) + np.float32(NEW_RAIN_MM_H)
    return GAP_SPREAD * expected**GAP_POWER * np.sqrt(age_hours / (age_hours + MEMORY_HOURS), dtype=np.float32)


def with_errors(amount: np.ndarray, snowfall: np.ndarray, random: np.ndarray, gap: np.ndarray) -> dict[str, np.ndarray]:
    """The variables that all totals have, in mm."""
    systematic = SYSTEMATIC_RAIN * amount + (SYSTEMATIC_SNOW - SYSTEMATIC_RAIN) * snowfall
    return {
        "precipitation": amount,
        "precipitation_uncertainty": np.sqrt(random * random + systematic * systematic + gap * gap),
        "snowfall": snowfall,
        "random_uncertainty": random,
        "systematic_uncertainty": systematic,
        "gap_uncertainty": gap,
    }
