"""Write fields for the engineer's own tools, such as ResInsight and ParaView."""

from ._eclipse import write_eclipse
from ._vtk import write_vtk

__all__ = ["write_eclipse", "write_vtk"]
