"""Reading users' files: trips, counts, travel times, regions and RL4AMOD scenarios."""
