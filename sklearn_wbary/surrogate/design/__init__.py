"""What the training parameters are: runs, report times, grids, folds and scales."""
