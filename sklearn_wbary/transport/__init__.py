"""Snapshots to points and back: an embedding for each geometry."""

from ._barycenter import barycenter

__all__ = ["barycenter"]
