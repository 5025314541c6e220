"""Time columns -> seconds, with the rows in order."""
