"""Clients of the API. They speak HTTP only, and import none of the server."""
