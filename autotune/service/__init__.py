"""Evaluates every configured loop on a schedule, and keeps recommended gains current."""
