"""The former name of liu_conversions, which tests/retrieval/test_liu_derivation.py imports."""

from infra.fits.liu_conversions import LEVELS_KM, RECIPES, modelled_alphas, shallow_exponent

__all__ = ["LEVELS_KM", "RECIPES", "modelled_alphas", "shallow_exponent"]
