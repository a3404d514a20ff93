"""The table of entries into incapacity."""
