"""From the previous inventory's reserves to this one's."""
