"""When to switch?"""
