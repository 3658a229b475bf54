"""Families of snapshots: built-in ones, sweeps of your own, and a simulator's files."""

from ._fields import make_five_spot, make_moving_well
from ._profiles import make_burgers, make_homogeneous, make_two_rock
from ._rocks import make_random_rocks
from ._shock_tube import make_shock_tube
from ._spreadsheet import load_table
from ._sweep import simulate_sweep
from ._wells import make_water_cuts
from .eclipse._curves import load_eclipse_summary
from .eclipse._fields import load_eclipse

__all__ = [
    "load_eclipse",
    "load_eclipse_summary",
    "load_table",
    "make_burgers",
    "make_five_spot",
    "make_homogeneous",
    "make_moving_well",
    "make_random_rocks",
    "make_shock_tube",
    "make_two_rock",
    "make_water_cuts",
    "simulate_sweep",
]
