"""Rain to validate against."""
