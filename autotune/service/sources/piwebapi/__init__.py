"""A PI System, read through PI Web API."""
