"""Which of a user's roles their trust delegates."""

import pytest

from senlin_lite.cloud.trusts import roles_to_delegate

DEFAULT = ["member", "reader", "load-balancer_member"]


@pytest.mark.parametrize(
    ("held", "configured", "delegated"),
    [
        ("admin member reader", DEFAULT, "member reader"),
        ("Member reader billing", DEFAULT, "Member reader"),
        ("member reader", ["MEMBER"], "member"),
        ("member Load-Balancer_Member", DEFAULT, "member Load-Balancer_Member"),
        ("_member_ billing", DEFAULT, "_member_ billing"),
        ("_member_ reader", DEFAULT, "_member_ reader"),
        ("operator load-balancer_member", DEFAULT, "operator load-balancer_member"),
    ],
)
def test_the_fewest_that_will_do(held, configured, delegated):
    by_id = {name: name for name in held.split()}

    assert roles_to_delegate(by_id, configured) == set(delegated.split())
