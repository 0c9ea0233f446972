"""GSMaP for imagers and sounders. See docs/algorithms/gsmap.md."""
