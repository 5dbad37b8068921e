"""In what order are the switches operated?"""
