"""What is held beside the lines' reserves for events that have occurred: late, due, and their expenses."""
