"""The whole network that a user holds."""

from socinfluence._objects.network_base import NetworkBase


class SocialNetwork(NetworkBase):
    """A graph with a table of its nodes."""
