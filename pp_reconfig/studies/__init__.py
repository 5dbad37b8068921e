"""The questions that a user can ask, each in a file or a folder."""
