"""What is checked on the extracts."""
