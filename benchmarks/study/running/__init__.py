"""Running a study: its jobs, where they run, and the store that lets it resume."""
