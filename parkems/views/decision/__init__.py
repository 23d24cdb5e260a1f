"""The report for the person who signs, as a page and as a workbook."""
