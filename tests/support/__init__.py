"""What tests use to run the service and talk to it."""
