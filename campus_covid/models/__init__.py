"""Compiled kernels: numbers in, arrays out."""
