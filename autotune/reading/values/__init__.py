"""Cells of the PV, OP, SP and mode -> numbers, without the bad ones."""
