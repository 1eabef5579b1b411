"""Receivers in the API: starting their actions, and reading their queues."""
