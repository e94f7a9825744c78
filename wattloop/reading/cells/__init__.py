"""What the text of a cell means: a number, a date, a unit or a word."""
