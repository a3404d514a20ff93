"""The stages of an inventory. Each reads tables, calls the library and writes tables, which are its assets."""
