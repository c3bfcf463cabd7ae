"""How a system is run. Each kind of operation has a file, and follows the protocol in `base`."""
