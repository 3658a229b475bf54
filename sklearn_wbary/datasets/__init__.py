"""Families of snapshots: built-in ones, and sweeps of your own."""

from ._fields import make_five_spot, make_moving_well
from ._profiles import make_burgers, make_homogeneous, make_two_rock
from ._sweep import simulate_sweep

__all__ = [
    "make_burgers",
    "make_five_spot",
    "make_homogeneous",
    "make_moving_well",
    "make_two_rock",
    "simulate_sweep",
]
