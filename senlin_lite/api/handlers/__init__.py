"""The handlers, a module per resource. Every module here is loaded into the route table."""
