"""What the commands other than ``benchmark``, ``report`` and ``train`` do."""
