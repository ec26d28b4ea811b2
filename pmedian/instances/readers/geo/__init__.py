"""Geometries and street networks."""
