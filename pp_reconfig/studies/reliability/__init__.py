"""How often, and for how long, are customers without supply?"""
