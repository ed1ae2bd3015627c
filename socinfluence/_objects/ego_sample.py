"""The egocentric sample that a user holds."""

from socinfluence._objects.ego_base import EgoBase
from socinfluence._objects.modelling import Modelling


class EgoSample(EgoBase, Modelling):
    """Interviews with egos about the people they name. It never changes.

    Get one from `SocialNetwork.sample_egos`, or from field data with `read` or `from_tables`.

    Examples
    --------
    >>> import socinfluence as si
    >>> sample = si.datasets.simulated_classrooms().sample_egos(250, seed=1)
    >>> sample.influence_model("misb ~ imp + sub", "moving_average", seed=1).n_nodes
    250
    """
