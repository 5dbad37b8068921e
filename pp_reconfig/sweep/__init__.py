"""The compiled backward/forward sweep."""
