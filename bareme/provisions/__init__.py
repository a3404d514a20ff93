"""What is held beside the reserves of each line: events not yet reported, benefits due, and claims expenses."""
