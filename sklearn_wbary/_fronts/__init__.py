"""A departure as a gate times an amplitude, both linear in one code. It needs no grid."""
