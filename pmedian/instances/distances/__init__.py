"""Sources of distances: tables, points and networks, with or without a longest trip."""
