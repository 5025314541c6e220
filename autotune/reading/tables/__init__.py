"""Text -> the Table in it, without titles, summaries or local spellings of numbers."""
