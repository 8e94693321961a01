"""Reading trip and travel-time files."""
