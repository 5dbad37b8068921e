"""How far some power can grow within the limits."""
