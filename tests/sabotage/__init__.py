"""The model test, with one safeguard after another taken out of the service."""
