"""The street network, its shortest paths, and the regions of its corners."""
