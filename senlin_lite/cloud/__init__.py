"""Everything that reaches outside: Keystone sessions, trusts, and URLs that users choose.

The client libraries are slow to import, so they are imported when first needed. For openstacksdk
that is always a plain ``import openstack``: threads that enter it by different submodules break
each other's import.
"""
