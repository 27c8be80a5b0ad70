"""What an analysis found, as records and as tables. There is no mechanics here."""
