"""Polls the policies that ask for it, such as the health policy."""
