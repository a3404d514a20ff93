"""Graduation. A smoother is one function from observations to a fit, and one line in `methods.SMOOTHERS`."""
