"""The data side of a network: constructors, tables and transforms."""


class NetworkBase:
    pass
