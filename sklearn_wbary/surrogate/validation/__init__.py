"""Folds, and the errors on them."""
