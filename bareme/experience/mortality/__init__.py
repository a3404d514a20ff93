"""The mortality table."""
