"""Where the table is, and what each of its rows and columns holds."""
