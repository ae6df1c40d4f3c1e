"""CSV and other text, as people, spreadsheets and devices save it."""
