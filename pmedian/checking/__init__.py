"""Checks what a result claims, in NumPy and SciPy. Takes only data from the problem, and runs no method."""
