"""The luck of a plan."""

import hashlib


def draw(seed: int, site: str, visit: int) -> float:
    """The uniform number that decides the activity of a site's visit, counted from 0.

    It depends on nothing else, so all schedulers and routers meet the same luck.
    """
    digest = hashlib.blake2b(f"{seed}:{visit}:{site}".encode(), digest_size=8).digest()
    return (int.from_bytes(digest, "big") >> 11) / 2**53
