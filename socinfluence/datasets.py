"""Example data: two simulated networks that ship with the package, and one real study."""

import json as _json
import os as _os
from pathlib import Path as _Path
from typing import Any as _Any

import pandas as _pd

from socinfluence import _errors
from socinfluence._io import mcfarland as _mcfarland
from socinfluence._objects.network import SocialNetwork as _SocialNetwork

__all__ = ["load_mcfarland", "simulated_classrooms", "simulated_community", "true_model", "true_parameters"]


def _folder() -> _Path:
    """A wheel carries the files inside the package. In a checkout they lie beside it."""
    package = _Path(__file__).parent
    return package / "_data" if (package / "_data").is_dir() else package.parent / "data"


def _truth(name: str) -> _Any:
    everything = _json.loads((_folder() / "simulated_truth.json").read_text(encoding="utf-8"))
    name = name.removeprefix("simulated_") if isinstance(name, str) else name
    _errors.check_choice("name", name, everything)
    return everything[name]


def _network(name: str, directed: bool) -> _SocialNetwork:
    ties, people = (_folder() / f"simulated_{name}_{part}.csv" for part in ("ties", "people"))
    return _SocialNetwork.read(ties, nodes=people, directed=directed)


def simulated_community() -> _SocialNetwork:
    """A simulated community of 122 adults and who telephones whom, after the paper's physical activity study.

    The columns are ``activity``, ``gender``, ``race``, ``purchases``, ``sleep`` and ``quality_of_life``.

    Examples
    --------
    >>> import socinfluence as si
    >>> si.datasets.simulated_community().n_nodes
    122
    """
    return _network("community", directed=False)


def simulated_classrooms() -> _SocialNetwork:
    """Simulated students in 24 classes and the friends they name, after the paper's classroom study.

    The columns are those of `load_mcfarland`, but ``misb`` is continuous.

    Examples
    --------
    >>> import socinfluence as si
    >>> si.datasets.simulated_classrooms().nodes.columns.tolist()
    ['cls_id', 'misb', 'imp', 'sub', 'cmt', 'tlks', 'frn']
    """
    return _network("classrooms", directed=True)


def true_model(name: str) -> dict[str, str]:
    """The arguments of ``influence_model`` that made the simulated ``"community"`` or ``"classrooms"``.

    Examples
    --------
    >>> import socinfluence as si
    >>> si.datasets.true_model("classrooms")["kind"]
    'moving_average'
    """
    return dict(_truth(name)["model"])


def true_parameters(name: str) -> _pd.Series:
    """The parameters, by (block, term), that made the simulated ``"community"`` or ``"classrooms"``.

    Examples
    --------
    >>> import socinfluence as si
    >>> float(si.datasets.true_parameters("classrooms")["noise", "sigma"])
    1.0
    """
    values = {
        (block, term): x for block, terms in _truth(name)["parameters"].items() for term, x in terms.items()
    }
    return _pd.Series(values, name="truth", dtype=float).rename_axis(["block", "term"])


def load_mcfarland(path: str | _os.PathLike[str] | None = None) -> _SocialNetwork:
    """The real classroom study of McFarland (2001), second semester: 498 students and their friends.

    Needs the ``rdata`` package. The columns are the class ``cls_id``; ``misb`` (misbehaves, 1 to 5); and,
    from 1 to 4, ``imp`` (the course is important), ``sub`` (likes the subject), ``cmt`` (classmates are
    interesting), ``tlks`` (socializes) and ``frn`` (friends in the class).

    Parameters
    ----------
    path : str, optional
        The file ``studentnets.peerinfl.rda`` of the R package NetData. By default it is downloaded once,
        checked against its checksum, and kept in the folder ``$SOCINFLUENCE_DATA``, or else
        ``~/.cache/socinfluence``.
    """
    ties, students = _mcfarland.tables(path)
    return _SocialNetwork.from_edges(ties, students, directed=True)
