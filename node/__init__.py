"""ucsnode: an Art-Net and sACN lighting node."""

__version__ = "0.2.0"
