"""Records and hourly means in other programs' formats, written a piece at a time."""
