"""Save and load fitted models without pickle, and open what earlier releases stored."""

from . import _legacy
from ._files import load, save

__all__ = ["load", "save"]

_legacy.install()
