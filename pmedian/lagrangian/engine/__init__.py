"""The Lagrangian relaxation, and the primal-dual climb to its best bound."""
