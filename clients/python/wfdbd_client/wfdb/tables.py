"""pandas, which is optional."""

from typing import Any


def import_pandas(purpose: str) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError(f"{purpose} needs pandas: install it, or wfdbd with its extra `pandas`") from None
    return pandas
