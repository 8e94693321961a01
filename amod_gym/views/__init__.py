"""Learning views: the full observation as features by region, and their actions as tasks."""
