"""Answers from tables, as people save them."""
