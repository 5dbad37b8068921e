"""The steps between a call and its result: check, search, verify."""
