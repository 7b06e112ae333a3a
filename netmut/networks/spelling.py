"""Tell spellings of one name from different names."""


def spelling_key(name: str) -> str:
    """The same for names that differ only in case, dots, spaces and underscores."""
    return " ".join(name.casefold().replace("_", " ").replace(".", " ").split())
