"""Methods by instances by seeds: running, storing, statistics and tuning."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pmedian.study.plan import Plan as Plan
    from pmedian.study.running import run_study as run_study
    from pmedian.study.scoring import Study as Study
    from pmedian.study.stressing import stress as stress
    from pmedian.study.tuning import tune as tune

# Loaded on first use, so that a worker does not wait for pandas and statsmodels.
_HOMES = {"Plan": "plan", "Study": "scoring", "run_study": "running", "stress": "stressing", "tune": "tuning"}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
