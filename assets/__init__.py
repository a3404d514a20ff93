"""The stages of an inventory as Dagster assets, and what a run needs around them."""
