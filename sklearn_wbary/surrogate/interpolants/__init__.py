"""Maps from parameters to features. Each one fits, evaluates and restores, but does not tune."""
