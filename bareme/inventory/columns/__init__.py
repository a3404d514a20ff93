"""What each published column means, and how a French reader sees its name."""
