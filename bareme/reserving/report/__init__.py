"""What the report says of any reserve."""
