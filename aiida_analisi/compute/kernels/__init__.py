"""Compiled loops: arrays in, arrays out. numba is imported only to compile one."""
