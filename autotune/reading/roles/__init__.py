"""Names and flags -> the columns or tags that hold the time, PV, OP, SP, mode and quality."""
