"""Fill in the cells of a snapshot that were not observed."""

from ._imputer import SnapshotImputer

__all__ = ["SnapshotImputer"]
