"""The street network: its readers, its routes, and the regions of its corners."""
