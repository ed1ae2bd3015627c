"""Who is influenced by the people around them, and what makes them so?"""

from socinfluence._errors import (
    DataWarning,
    FitError,
    FitWarning,
    InputError,
    MissingExtraError,
    SocInfluenceError,
    SocInfluenceWarning,
)
from socinfluence._objects.ego_sample import EgoSample
from socinfluence._objects.network import SocialNetwork
from socinfluence._version import __version__

__all__ = [
    "DataWarning",
    "EgoSample",
    "FitError",
    "FitWarning",
    "InputError",
    "MissingExtraError",
    "SocInfluenceError",
    "SocInfluenceWarning",
    "SocialNetwork",
    "__version__",
]
