"""How few operations are enough?"""
