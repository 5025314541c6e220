"""Exports dropped into a folder."""
