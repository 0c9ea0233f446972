"""Compare retrieved rain with a reference."""
