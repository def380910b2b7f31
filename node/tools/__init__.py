"""What the commands do when they are not running a node."""
