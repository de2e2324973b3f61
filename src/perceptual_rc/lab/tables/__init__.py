"""Answers and scores from CSV and xlsx files, as people save them."""
