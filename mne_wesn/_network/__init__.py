"""Nodes, their layouts and their links."""
