"""The report and the workbook, made from the tables of an inventory."""
