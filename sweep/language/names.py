"""Names, and their Greek spellings."""

import unicodedata


def _spelling(letter: str) -> str:
    word = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return word.lower() if letter.islower() else word.capitalize()


_LETTERS = [chr(code) for code in (*range(0x391, 0x3AA), *range(0x3B1, 0x3CA)) if code != 0x3A2]
_GREEK = {ord(letter): _spelling(letter) for letter in _LETTERS}


def spelled(name: str) -> str:
    """The one spelling of a name: Greek letters written out, subscripts as plain characters."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_GREEK)
