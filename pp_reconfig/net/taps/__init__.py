"""Tap changers in the net: those that controllers move, and those that a study chooses."""
