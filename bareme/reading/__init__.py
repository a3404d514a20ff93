"""One reader for every file: contracts, claims and reference tables. It loads text, then parses on purpose."""
