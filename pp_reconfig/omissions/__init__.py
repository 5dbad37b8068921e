"""What a study does not model, it names."""
