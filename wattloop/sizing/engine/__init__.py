"""Simulates a year of many designs at once, in code that numba compiles.

Designs run side by side, in blocks of `LANES`. A step is a row of short passes, and each pass is
one loop over the lanes that the compiler turns into vector instructions. A site pays only for the
passes that its devices need, and one compiled engine serves every site.
"""
