"""Load cases, and how long each lasts."""
