"""Statistics, tables, plots and files."""
