"""What to build: the cheapest measures, searched together with the open points."""
