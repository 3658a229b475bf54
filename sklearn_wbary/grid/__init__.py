"""The cells that snapshots live on, and the norms on them."""
