"""Carrying a Senlin 16 database over: ``plan`` decides what goes, and ``store`` writes it."""
