"""Imports a Senlin 16 database: ``plan`` decides what is imported, and ``store`` writes it."""
