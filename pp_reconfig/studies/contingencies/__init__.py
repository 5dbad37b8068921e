"""Does the net survive every single fault?"""
