"""Compile all kernels ahead of the first study."""
