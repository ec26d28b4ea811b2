"""Set covering, for the worst trip, the fewest sites and coverage: dominance, search, and branch and cut."""
