"""How good is a state of your own?"""
