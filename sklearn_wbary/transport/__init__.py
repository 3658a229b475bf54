"""The mathematics, on plain arrays. Nothing here is public."""
