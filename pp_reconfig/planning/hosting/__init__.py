"""How much more generation or load each bus takes."""
