"""Choosing the positions of tap changers, together with the switches."""
