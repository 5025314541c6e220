"""Value types. Nothing here reads, writes or prints."""
