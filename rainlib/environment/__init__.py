"""What lies under and around each pixel: surface type, temperature, vapour and freezing level."""
