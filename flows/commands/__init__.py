"""One module per subcommand, with ``add_arguments`` and ``execute``. Its docstring is its line in ``--help``.

They import the library inside ``execute``, which keeps ``--help`` quick.
"""
