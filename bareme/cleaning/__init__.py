"""From the rows as read to the rows in use, with a finding for every row that a rule touches."""
