"""What the hooks and the metrics that use a queue have in common."""

import re

# All that Zaqar allows, less "." and "..", which no HTTP client leaves in a path.
QUEUE_NAME = re.compile(r"(?!\.\.?\Z)[A-Za-z0-9_.-]{1,64}")
QUEUE_NAME_RULE = "1 to 64 ASCII letters, digits, '_', '-' or '.', and not '.' or '..'"
# Zaqar hides a client's own messages from it, so no consumer may share this id.
CLIENT_ID = "5e4114e0-0000-4000-8000-000000000001"
