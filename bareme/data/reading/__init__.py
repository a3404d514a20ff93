"""Any ordinary file, as a table of typed fields."""
