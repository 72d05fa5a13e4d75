"""The `perishable` command. Its flags and files are public; its Python modules are not."""

__all__: list[str] = []
