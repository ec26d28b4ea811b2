"""The default method, for each kind of problem."""
