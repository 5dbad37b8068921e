"""Load cases in files."""
