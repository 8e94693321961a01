"""Finding a controller by name or path, and the files that controllers are kept in."""
