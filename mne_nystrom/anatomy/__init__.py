"""Tissues, and the interfaces between them."""
