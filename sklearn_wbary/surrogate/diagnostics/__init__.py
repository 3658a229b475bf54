"""The error bound, the residuals, and warnings about the data."""
