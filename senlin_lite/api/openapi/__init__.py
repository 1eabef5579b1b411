"""What the OpenAPI document and the API reference are made from. It is imported on demand.

Requests are described by the route table. Replies are declared here, and nowhere else.
"""
