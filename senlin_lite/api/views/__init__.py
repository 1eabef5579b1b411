"""The objects of the clustering API. Each has one field table: see ``model.fields``."""
