"""The data side of an egocentric sample: constructors and tables."""


class EgoBase:
    pass
