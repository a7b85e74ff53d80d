"""Tables, figures, HTML and the workbook."""
