"""From the extracts to cleaned contracts and claims."""
