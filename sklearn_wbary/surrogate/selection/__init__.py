"""All tuning: of interpolants, of reducers and of their sizes, by one score."""
