"""From a net to a grid, and back."""
