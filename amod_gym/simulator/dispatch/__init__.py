"""Which vehicle fetches which customer, in the simulator that follows vehicles."""
