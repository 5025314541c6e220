"""A database, read with the site's own query."""
