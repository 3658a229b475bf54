"""Maps from scaled parameters to features, each with the search for its own settings."""
