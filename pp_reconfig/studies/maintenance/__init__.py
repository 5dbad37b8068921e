"""How, and when, is an element taken out for work?"""
