"""Events that have happened but are not reported yet."""
