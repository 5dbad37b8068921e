"""Which loads and generators should move to another phase?"""
