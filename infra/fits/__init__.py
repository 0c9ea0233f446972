"""The fits behind the coefficients that rainlib ships. ``python -m infra.fits`` runs them."""
