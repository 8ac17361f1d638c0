"""A study's entries in one form, so that YAML and a dict that say the same are equal."""

import re
from collections.abc import Mapping
from typing import Any

_NUMBER = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPACE = re.compile(r"\s*([^\w\s])\s*")
_MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d)[ T]00:00(:00)?$")
_WORDS = {
    "true": "true",
    "yes": "true",
    "on": "true",
    "false": "false",
    "no": "false",
    "off": "false",
}
_WORDS |= dict.fromkeys(("na", "nan", ".nan", "null", "none", "~"), "")


def canonical(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: canonical(item) for key, item in value.items()} or ""
    if isinstance(value, list):
        return [canonical(item) for item in value] or ""
    text = _MIDNIGHT.sub("", str(value).strip())
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if '"' in text:  # a file's name is only itself
        return text
    return _SPACE.sub(r"\1", _NUMBER.sub(lambda found: repr(float(found[0])), text))


def with_data(observe: Any, files: Mapping[str, str]) -> tuple[Any, dict[str, str]]:
    """With the text of each observed file in place of its path, and the other files."""
    others, entries = dict(files), {}
    for output, fields in observe.items() if isinstance(observe, Mapping) else ():
        entries[output] = {key.lower(): canonical(item) for key, item in fields.items()}
        name = next((item for key, item in fields.items() if key.lower() == "file"), None)
        keys = {key: key.partition("\n") for key in files}
        own = [key for key, parts in keys.items() if parts[0] == f"study:{name}"]
        entries[output]["file"] = {keys[key][2]: files[key] for key in own}
        others = {key: text for key, text in others.items() if key not in own}
    return entries, others
