"""Relaxations with exact bases, whose solutions can be rounded to rational identities."""
