"""A Table of any shape -> one with a column for each role."""
