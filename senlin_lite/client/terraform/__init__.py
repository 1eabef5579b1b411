"""The provider for Terraform and OpenTofu, whose one resource applies a cluster file.

``main`` is the executable. It either runs ``installing``, or ``server``, which answers Terraform
through ``provider`` and ``cluster``. All planning is done by ``client.apply``.
"""
