"""The prospective mortality table."""
