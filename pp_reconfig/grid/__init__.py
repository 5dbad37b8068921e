"""The switch graph, its loops and spanning trees; limits and objectives."""
