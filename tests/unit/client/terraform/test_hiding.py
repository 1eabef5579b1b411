import json

import pytest

from senlin_lite.client.terraform.hiding import hide

SPEC = json.dumps(
    {
        "name": "web",
        "metadata": {"app": "web"},
        "profile": {
            "properties": {
                "image": "debian-13-generic",
                "admin_pass": "hunter2",
                "user_data": "#!/bin/sh\nlogin  correct-horse",
                "parameters": {"keys": ["battery-staple-and-much-more"]},
            }
        },
    }
)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("'admin_pass' is wrong: 'hunter2'.", "'admin_pass' is wrong: '(not shown)'."),
        ("Got battery-staple-and-much-more here", "Got (not shown) here"),
        ("It is not 'battery-staple-a...'.", "It is not '(not shown)'."),
        ("Cut off: 'battery-staple-a", "Cut off: '(not shown)"),
        (r"Bad: #!/bin/sh\nlogin  correct-horse", "Bad: (not shown)"),
        ("Bad: #!/bin/sh login correct-horse", "Bad: (not shown)"),
    ],
)
def test_a_secret_is_hidden_however_it_is_quoted(message, shown):
    assert hide(message, SPEC) == shown


@pytest.mark.parametrize("spec", [SPEC, None, "not JSON"])
def test_the_rest_stays(spec):
    message = "Cluster 'web' can't find the image 'debian-13-generic' or the key 'keys'."

    assert hide(message, spec) == message
