"""Running, measuring and reporting comparisons of controllers; the ``amod`` command."""

__all__: list[str] = []
