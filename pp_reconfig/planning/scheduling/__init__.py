"""A state for each time step: candidates are priced in every step, and the cheapest path wins."""
