"""Reference tables: of mortality, and in the BCAC layout."""
