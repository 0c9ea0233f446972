"""Tables and coefficients built from a user's own data, for settings to name."""
