"""Compiled kernels: arrays in, arrays out. They trust their callers to check arguments."""
