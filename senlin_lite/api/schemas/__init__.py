"""The JSON Schemas of bodies and queries, a module per resource."""
