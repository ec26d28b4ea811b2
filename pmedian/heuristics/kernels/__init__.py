"""The compiled moves and the bookkeeping that the heuristics share."""
