"""Charts, the HTML page and the workbook, whatever they show."""
