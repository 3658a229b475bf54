"""Atoms, weights and modes among points. Nothing here knows a grid."""
