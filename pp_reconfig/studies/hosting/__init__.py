"""How much more power fits at a bus?"""
