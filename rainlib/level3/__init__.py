"""Level-2 pixels become maps."""
