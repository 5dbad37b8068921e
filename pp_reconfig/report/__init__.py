"""The report: an HTML file that a planner can print and sign, a workbook, or a layer for a GIS."""

SUFFIXES = (".html", ".htm", ".xlsx", ".geojson")
