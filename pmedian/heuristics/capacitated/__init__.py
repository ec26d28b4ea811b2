"""Heuristics for sites with capacities."""
