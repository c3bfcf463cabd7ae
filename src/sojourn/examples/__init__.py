"""Example models and logs, which `sojourn example` prints."""
