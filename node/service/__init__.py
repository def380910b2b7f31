"""The node as a long-running process: signals, reloading, logging and systemd."""
