"""The options in force in a cluster."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from ecp_ryu.cluster.state.jobs import open_requests
from ecp_ryu.cluster.state.keys import (
    INSTANCE,
    REPLACE_OPTIONS,
    RUN_OPTIONS,
)
from ecp_ryu.cluster.state.rates import weighs_by_rate
from ecp_ryu.cluster.state.records import (
    Options,
    Request,
)
from ecp_ryu.cluster.state.view import View
from ecp_ryu.errors import InputError
from ecp_ryu.options import OPTION_NAMES, SolverOptions, check_number

DEFAULT_MARGIN = 0.05
CLUSTER_OPTIONS = (*OPTION_NAMES, "margin", "weights")
WEIGHTS = ("file", "measured")


def option_name(text: str) -> str:
    name = text.lstrip("-").replace("-", "_")
    if name not in CLUSTER_OPTIONS:
        raise InputError(f"unknown option {text!r}; the options are {', '.join(CLUSTER_OPTIONS)}")
    return name


def parse_option(name: str, text: str) -> Any:
    """The value of one of `CLUSTER_OPTIONS`, from a configuration file, a scenario or the prompt."""
    if name == "require":
        return [site.strip() for site in text.split(",")]
    if name in ("scheme", "metric", "method", "weights"):
        return text.lower()
    whole = name in ("controllers", "max_controllers", "seed")
    try:
        return int(text) if whole else float(text)
    except ValueError:
        wanted = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {wanted}, not {text[:60]!r}") from None


def check_timeout_scale(scale: float) -> None:
    """Below 1, a lease would lapse between two renewals on any busy host."""
    if not 1 <= scale <= 100:
        raise InputError(f"the time-out scale must be from 1 to 100, not {scale:g}")


def timeout_scale(view: View) -> float:
    """The largest that any instance was given."""
    return max((record.timeout_scale for record in view.all(INSTANCE).values()), default=1)


def split_options(options: Mapping[str, Any]) -> tuple[SolverOptions, float]:
    """Check a cluster's options, and part them into the solver's and the margin."""
    solver = dict(options)
    margin = solver.pop("margin", DEFAULT_MARGIN)
    check_number("margin", margin)
    if (weights := solver.pop("weights", "file")) not in WEIGHTS:
        raise InputError(f"weights must be one of {', '.join(WEIGHTS)}, not {weights!r}")
    if margin > 1:
        raise InputError(f"margin is a fraction of the cost, from 0 to 1, not {margin!r}")
    return SolverOptions.from_mapping(solver), margin


def plain_options(options: Mapping[str, Any]) -> Options:
    """Checked, and as JSON can hold them: a caller may give NumPy's numbers, or a set of sites."""
    solver, _ = split_options(options)
    plain = {name: _plain_number(value) for name, value in options.items()}
    if "require" in plain:
        plain["require"] = [str(site) for site in solver.require]
    return plain


def _plain_number(value: object) -> object:
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else value


def kept_options(view: View, request: Request) -> Options:
    """What `ecp replace` has set, if this request is granted."""
    earlier = {} if request.reset else view[REPLACE_OPTIONS]
    kept = {name: value for name, value in earlier.items() if name not in request.unset}
    return {**kept, **request.options}


def options_in_force(view: View, request: Request | None = None) -> Options:
    """Those that instances were started with, overridden by those of `ecp replace`."""
    kept = kept_options(view, request or Request())
    options = {**view[RUN_OPTIONS], **kept}
    # Each side was checked alone. Together they must be valid too, or no instance could start.
    count, most = options.get("controllers"), options.get("max_controllers")
    if count and most and count > most:
        for name in {"controllers", "max_controllers"} - kept.keys():
            del options[name]
    return options


def needs_rates(view: View) -> bool:
    requests = [None, *open_requests(view).values(), *open_requests(view, held=True).values()]
    return any(weighs_by_rate(options_in_force(view, request)) for request in requests)


def needs_round_trips(view: View) -> bool:
    requests = [None, *open_requests(view).values()]
    return any(options_in_force(view, request).get("metric") == "measured" for request in requests)
