"""The literature's bounds."""
