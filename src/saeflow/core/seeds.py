"""Seeds. No function here or elsewhere touches the global random state."""

import hashlib
import secrets

from saeflow.core.errors import check_count


def resolve_seed(seed: int | None) -> int:
    """The seed itself, or a fresh one for the output to record."""
    if seed is None:
        return secrets.randbits(32)
    check_count("seed", seed, 0)
    return int(seed)


def derive_seed(*names: object) -> int:
    """A seed that depends on names alone, so that reordering a list changes no result."""
    text = "\0".join(str(name) for name in names)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])
