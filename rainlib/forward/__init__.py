"""The forward model: microwave brightness temperatures of raining columns."""
