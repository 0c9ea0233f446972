"""The science of the merged map: footprints painted onto a grid, and overpasses averaged."""
