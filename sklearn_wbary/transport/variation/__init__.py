"""The transport of the variation, on any grid that has a geometry."""
