"""Names what a study does not model."""
