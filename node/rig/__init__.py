"""The rig file, its checks, and the patch compiled to index arrays."""
