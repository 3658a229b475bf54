"""Where a user's data enter: every estimator and function reads its arguments here."""
