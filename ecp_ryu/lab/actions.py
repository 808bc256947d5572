"""What can be done to a running lab, in the same words in a scenario and at the prompt."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ecp_ryu.cluster.settings import split_options
from ecp_ryu.errors import InputError
from ecp_ryu.lab.lines import quoted, to_number, to_whole
from ecp_ryu.lab.terrain import Terrain
from ecp_ryu.options import OPTION_NAMES

if TYPE_CHECKING:
    from ecp_ryu.lab.lab import Lab


class Kind(NamedTuple):
    usage: str
    summary: str
    perform: Callable[..., object]


KINDS = {
    "fail": Kind("NODE NODE", "Take a link down.", lambda lab, a, b: lab.set_link(a, b, False)),
    "mend": Kind("NODE NODE", "Bring a failed link back.", lambda lab, a, b: lab.set_link(a, b, True)),
    "move": Kind("NODE X Y [Z]", "Put a node elsewhere.", lambda lab, node, *point: lab.move({node: point})),
    "kill": Kind("SITE", "End an instance at once.", lambda lab, site: lab.instances.kill(site)),
    "stop": Kind(
        "SITE", "End an instance after it has handed over.", lambda lab, site: lab.instances.stop(site)
    ),
    "start": Kind("SITE", "Start an instance, again or at a new site.", lambda lab, site: lab.start(site)),
    "freeze": Kind("SITE", "Suspend an instance.", lambda lab, site: lab.instances.freeze(site)),
    "thaw": Kind("SITE", "Let a frozen instance go on.", lambda lab, site: lab.instances.thaw(site)),
    "drain": Kind("SITE", "Take an instance out of service.", lambda lab, site: lab.cluster.drain(site)),
    "undrain": Kind("SITE", "Put an instance back in service.", lambda lab, site: lab.cluster.undrain(site)),
    "replace": Kind("[OPTION=VALUE ...]", "Re-place now.", lambda lab, options: lab.cluster.replace(options)),
}


@dataclass(frozen=True)
class Action:
    name: str
    arguments: tuple[Any, ...]
    text: str

    def perform(self, lab: Lab) -> Any:
        return KINDS[self.name].perform(lab, *self.arguments)


def split_words(line: str) -> list[str]:
    """As a shell would, with `#` comments, but a backslash is a plain character."""
    reader = shlex.shlex(" ".join(line.split("\N{NO-BREAK SPACE}")), posix=True)
    reader.whitespace_split, reader.escape = True, ""
    try:
        return list(reader)
    except ValueError:
        raise InputError("a quotation mark is not closed") from None


def parse_action(words: Sequence[str], terrain: Terrain) -> Action:
    name, rest = words[0].lower(), words[1:]
    if name not in KINDS:
        raise InputError(f"unknown event {quoted(words[0])}; the events are {', '.join(KINDS)}")
    usage = KINDS[name].usage
    arguments: tuple[Any, ...] = tuple(rest)
    if name == "replace":
        arguments = (parse_options(rest, terrain),)
    elif len(rest) not in (len(usage.split()), len(usage.partition("[")[0].split())):
        raise InputError(f"write: {name} {usage}")
    elif name == "move":
        arguments = (rest[0], *(to_number(word, axis) for word, axis in zip(rest[1:], "xyz")))
        terrain.check_position(rest[0], arguments[1:])
    elif len(rest) == 2:
        terrain.check_link(*rest)
    else:
        terrain.check_node(rest[0])
    return Action(name, arguments, shlex.join([name, *rest]))


def parse_settings(words: Sequence[str], names: Collection[str]) -> dict[str, str]:
    """`NAME=VALUE` words. The command line's `--NAME VALUE` means the same."""
    settings, remaining = {}, iter(words)
    for word in remaining:
        if word.startswith("--") and "=" not in word:
            word += "=" + next(remaining, "")
        written, _, value = word.partition("=")
        name = written.lstrip("-").replace("-", "_").lower()
        if name not in names:
            raise InputError(f"unknown setting {quoted(written)}; the settings are {', '.join(names)}")
        if not value:
            raise InputError(f"write {name}=VALUE, with no spaces")
        if name in settings:
            raise InputError(f"{name} is given twice")
        settings[name] = value
    return settings


def parse_options(words: Sequence[str], terrain: Terrain) -> dict[str, Any]:
    """The solver's options and `margin`."""
    options: dict[str, Any] = {}
    for name, value in parse_settings(words, [*OPTION_NAMES, "margin"]).items():
        if name == "require":
            options[name] = value.split(",")
            for site in options[name]:
                terrain.check_node(site)
        elif name in ("scheme", "metric", "method"):
            options[name] = value.lower()
        else:
            whole = name in ("controllers", "max_controllers", "seed")
            options[name] = to_whole(value, name) if whole else to_number(value, name)
    split_options(options)
    return options
