"""The default methods with capacities."""
