"""Replays a record of demand through three ways of scaling, on a clock that it holds."""
