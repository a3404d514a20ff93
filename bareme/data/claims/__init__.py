"""From the lines of an extract to claims."""
