"""The methods that check the default: enumeration, and HiGHS on the LP and the Pyomo models."""
