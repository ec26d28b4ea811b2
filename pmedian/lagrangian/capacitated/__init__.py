"""The bound with capacities, in which each site fills a knapsack, and the tree that is built on it."""
