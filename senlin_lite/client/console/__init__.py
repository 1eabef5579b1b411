"""The live page of ``openstack cluster console``, and the server on loopback that feeds it.

``server`` decides who may ask. ``routes`` lists what they may ask for: the ``readings``, which
``feeds`` shares and paces, and the ``buttons``. The page itself is in ``static/``.
"""
