"""What can be resupplied after a fault?"""
