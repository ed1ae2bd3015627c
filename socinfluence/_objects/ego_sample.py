"""The egocentric sample that a user holds."""

from socinfluence._objects.ego_base import EgoBase


class EgoSample(EgoBase):
    """Interviews with egos about the people they name."""
