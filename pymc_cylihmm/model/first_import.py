"""Import ArviZ and PyTensor, which both write to the home folder, also where that is read-only."""

import atexit
import os
import shutil
import tempfile
import warnings
from pathlib import Path


def _can_write(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return existing.is_dir() and os.access(existing, os.W_OK)


def _temporary_caches() -> dict[str, str]:
    """Environment variables that replace the folders which cannot be written."""
    home, flags = Path(os.path.expanduser("~")), os.environ.get("PYTENSOR_FLAGS", "")
    has_cache = _can_write(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache"))
    is_set = (
        "compiledir" in flags or "PYTENSORRC" in os.environ or os.path.exists(home / ".pytensorrc")
    )
    has_compiledir = is_set or _can_write(home / ".pytensor")
    if has_cache and has_compiledir:
        return {}
    try:
        folder = tempfile.mkdtemp(prefix="pymc_cylihmm-")
    except OSError:
        return {}
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    cache = {} if has_cache else {"XDG_CACHE_HOME": folder}
    return cache | (
        {} if has_compiledir else {"PYTENSOR_FLAGS": f"{flags},base_compiledir={folder}"}
    )


def import_libraries() -> None:
    replaced = _temporary_caches()
    earlier = {name: os.environ[name] for name in replaced if name in os.environ}
    os.environ.update(replaced)
    try:
        with warnings.catch_warnings():
            # ArviZ 0.23 announces 1.0 when imported. Both are supported here.
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            import arviz  # noqa: F401
        import pytensor  # noqa: F401
    finally:
        for name in replaced:
            del os.environ[name]
        os.environ.update(earlier)
