"""The region, or the street corner, at each end of a trip."""
