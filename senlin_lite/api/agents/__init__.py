"""Serves a whole fleet's polls and answers in batches, with a few threads and a few queries."""
