"""`explore`: a map in a notebook, on which a click moves a switch."""
