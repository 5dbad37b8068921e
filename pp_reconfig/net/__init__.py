"""Validates, reads, verifies and writes a pandapower net."""
