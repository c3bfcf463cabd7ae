"""What a test does when the machine lacks something that it needs."""

import os

import pytest


def unavailable(reason):
    """Skip the test, except in CI: there a skip would let it stop running unnoticed."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
