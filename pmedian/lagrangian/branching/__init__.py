"""What follows the bound: ruling out sites, diving, and branch and bound."""
