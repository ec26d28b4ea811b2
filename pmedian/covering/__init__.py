"""Set covering, behind the worst trip, the fewest sites and coverage: dominance, a search, and branch and cut."""
