"""How far a reserve could move: by a shock, or by the luck of the sample."""
