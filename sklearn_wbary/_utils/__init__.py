"""Checks, blocks, compiling, tables and saved state: what every other part uses."""
