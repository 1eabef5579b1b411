"""Runs app.py on the node's own port."""

import os

bind = f"127.0.0.1:{os.environ['PORT']}"
pythonpath = os.path.dirname(os.path.abspath(__file__))
wsgi_app = "app:application"
threads = 8  # of one worker, which then has all the node's figures
control_socket_disable = True  # every node would have the same one
