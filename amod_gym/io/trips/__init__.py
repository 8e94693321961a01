"""From the columns of users' files to a city: its trips, regions and travel times."""
