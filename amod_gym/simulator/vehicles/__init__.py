"""The simulator that follows each vehicle, on streets or from region to region."""
