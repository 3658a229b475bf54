"""What the training parameters are: the time, the runs, and the role of each column."""
