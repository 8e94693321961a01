"""Files in: tables, trips and street networks. Nothing here runs during an episode."""
