"""A study's stages in order, what it publishes, and how one person's figures are explained."""
