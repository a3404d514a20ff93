"""Gates, which stop a run, and warnings, which the report prints."""
