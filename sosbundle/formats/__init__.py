"""Readers and writers of problem files and SDP files."""
