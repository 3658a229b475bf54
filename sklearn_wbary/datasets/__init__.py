"""Families of snapshots: built-in ones, sweeps of your own, and a simulator's files."""

from ._eclipse import load_eclipse
from ._fields import make_five_spot, make_moving_well
from ._profiles import make_burgers, make_homogeneous, make_two_rock
from ._sweep import simulate_sweep

__all__ = [
    "load_eclipse",
    "make_burgers",
    "make_five_spot",
    "make_homogeneous",
    "make_moving_well",
    "make_two_rock",
    "simulate_sweep",
]
