"""What is measured: an episode's record and trace, and statistics over records."""
