"""One file for each ``amod`` command. They import lazily, so that ``--help`` is quick."""
