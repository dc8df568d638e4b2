"""The checks that an e0 projection passes before it is queued."""
