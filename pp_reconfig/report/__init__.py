"""The report: one HTML file that a planner can print and sign."""

SUFFIXES = (".html", ".htm")
