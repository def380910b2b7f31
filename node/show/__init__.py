"""The running node: receiver, sockets and outputs joined, and what can be changed meanwhile."""
