"""Min-cost flows, transport problems and linear programs, whatever they model."""
