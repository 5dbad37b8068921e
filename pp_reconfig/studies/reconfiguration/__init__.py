"""Which switches should be open?"""
