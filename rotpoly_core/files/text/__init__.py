"""Tables and printouts in text and spreadsheets."""
