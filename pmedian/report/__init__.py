"""A study's tables, plots and report.html."""
