"""Which phase should each element be on? A linear model proposes, and the sweep decides.

An element's turn is 0, 1 or 2: what it has on phase a as found goes to a, b or c.
"""
