"""Runs the service: when each loop is due, which goes next, and what becomes of its result.

Nothing is imported here, so that `stopping` can catch signals before the slow imports begin.
"""
