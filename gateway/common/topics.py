"""The topics that the gateway publishes on."""

import re
from functools import lru_cache
from urllib.parse import quote

_OWN = re.compile(r"status|check|[^/]+/(live|minute|hour|day|(model|alert)/[^/]+)")
CHECK = "check"
"""The level under the prefix on which ``heliogate check`` publishes."""
GATEWAY = "_gateway"
"""Takes the place of a station's name in messages about the gateway itself."""


@lru_cache(maxsize=65536)
def _level(name: str) -> str:
    return "".join(
        quote(letter, safe="") if letter in "/+#%" or not letter.isprintable() else letter for letter in name
    )


def topic(prefix: str, *names: str) -> str:
    """Joins names into a topic. Special characters are escaped, so each name is exactly one level."""
    return "/".join([prefix, *map(_level, names)])


def is_own(prefix: str, name: str) -> bool:
    return name.startswith(f"{prefix}/") and _OWN.fullmatch(name, len(prefix) + 1) is not None
