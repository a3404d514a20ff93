"""The cleaning rules, and the cleaned contracts."""
