"""The first page of the report: all that a busy signatory needs."""
