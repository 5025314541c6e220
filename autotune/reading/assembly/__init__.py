"""Times and values -> a Log."""
