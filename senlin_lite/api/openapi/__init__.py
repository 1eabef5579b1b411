"""Builds the OpenAPI document and the API reference from the route table, on demand."""
