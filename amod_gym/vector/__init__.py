"""Many episodes at once: the vector environments, and one agent for each region."""
