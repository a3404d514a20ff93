"""Where an inventory is built, and how it is published."""
