"""Save and load fitted models without pickle, and open what earlier releases stored."""

from . import _old_pickles
from ._files import load, save

__all__ = ["load", "save"]

_old_pickles.install()
