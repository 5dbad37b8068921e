"""Harmony search as Dias Santos et al. 2022 publish it, and apart from that our strengthening."""
