"""Fit battery and thermal models to logs, and publish versioned parameter sets.

The names listed here are the public API. Each loads on first use, so `import ident` is instant.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "campaign": ("load_campaign",),
    "errors": ("IdentError", "Refused"),
    "fitting.optimizers.contract": ("each_start",),
    "logs.log": ("Log",),
    "logs.options": ("ReadOptions",),
    "logs.read": ("read_log",),
    "models.contract": ("Model", "Parameter"),
    "parameters": ("ParameterSet",),
    "report.compare_plots": ("plot_convergence", "plot_spread"),
    "report.fit_plots": ("plot_curves", "plot_prediction", "plot_starts"),
    "report.log_plot": ("plot_log",),
    "workflows.compare": ("compare",),
    "workflows.cycle": ("cycle",),
    "workflows.datasets": ("get_dataset", "list_datasets"),
    "workflows.demo": ("demo", "example"),
    "workflows.diff": ("diff",),
    "workflows.export": ("export",),
    "workflows.fit": ("fit",),
    "workflows.history": ("history",),
    "workflows.import_progpy": ("import_progpy",),
    "workflows.init": ("init",),
    "workflows.inspect": ("inspect",),
    "workflows.presets": ("preset",),
    "workflows.refit": ("refit",),
    "workflows.refit_fleet": ("refit_fleet",),
    "workflows.remaining": ("estimator", "remaining"),
    "workflows.replay": ("replay",),
    "workflows.rollback": ("rollback",),
    "workflows.route": ("route",),
    "workflows.sets": ("load_set",),
    "workflows.simulate": ("simulate",),
    "workflows.status": ("status",),
    "workflows.verify": ("verify",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("ident-workbench")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'ident' has no attribute '{name}'")
    return getattr(import_module(f"ident.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
