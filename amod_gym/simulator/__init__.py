"""The fleet, its queues and the compiled tick loop. Knows nothing of Gymnasium."""
