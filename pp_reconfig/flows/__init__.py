"""The power flows, the choice among them, and their confirmation by pandapower."""
