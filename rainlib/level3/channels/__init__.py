"""The science of the instruments' health: how each channel departs from the forward model over clear ocean."""
