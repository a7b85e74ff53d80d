"""Progress bars."""

from typing import Any


def progress_bar(total: int, label: str, show: bool | None) -> Any:
    """With `show` None, the bar appears only on a terminal."""
    from tqdm import tqdm

    return tqdm(total=total, desc=label, disable=None if show is None else not show, leave=False)
