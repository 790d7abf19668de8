"""From raw records to corrected, flagged readings."""
