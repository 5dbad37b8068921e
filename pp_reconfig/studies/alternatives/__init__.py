"""How do several states compare?"""
