"""The quick scheme on lists of faces, in one to three dimensions: few pressures, implicit steps."""

from ._scheme import integrate, solve

__all__ = ["integrate", "solve"]
