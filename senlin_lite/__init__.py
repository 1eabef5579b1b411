"""An OpenStack clustering service that shrinks clusters without hurting what runs on them."""
