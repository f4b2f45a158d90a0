"""Basis pursuit."""
