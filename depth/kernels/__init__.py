"""Numba kernels. They take clean arrays in a `Frame`'s coordinates, and are all private."""
