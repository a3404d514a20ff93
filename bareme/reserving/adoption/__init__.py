"""Published tables on which later quarters reserve."""
