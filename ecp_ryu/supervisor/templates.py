"""The user's start and stop commands, with a site's values filled in."""

from __future__ import annotations

import os
import re
import shlex
import shutil

from ecp_ryu.errors import InputError
from ecp_ryu.supervisor.sites import Site

FIELDS = ("site", "host", "port", "listen")

_FIELD = re.compile(r"(?<![$%])\{(\w+)\}")  # not a shell's ${HOME} or curl's %{http_code}
_SHELLS = {"sh", "bash", "dash", "ash", "ksh", "zsh", "su", "runuser"}


class Template:
    """Split into words once, before any name is in it. No shell runs it."""

    def __init__(self, option: str, text: str) -> None:
        self._option = option
        try:
            self._words = shlex.split(text)
        except ValueError as error:
            raise InputError(f"{option} cannot be split into words: {str(error).lower()}") from None
        if not self._words:
            raise InputError(f"{option} is empty")
        used = _FIELD.findall(text)
        known = ", ".join(f"{{{field}}}" for field in FIELDS)
        if unknown := [field for field in used if field not in FIELDS]:
            raise InputError(f"{option} has the unknown field {{{unknown[0]}}}; the fields are {known}")
        if not used:
            raise InputError(f"{option} would be the same command for every site; use one of {known}")
        for word in {"&&", "||", "|", ";", "&", ">", ">>", "<"}.intersection(self._words):
            if "ssh" not in self._programs(len(self._words)):
                raise InputError(f"{option} is not run by a shell, so {word!r} has no effect: use a script")
        if not _FIELD.search(self._words[0]) and not shutil.which(self._words[0]):
            raise InputError(f"{option}: cannot find the program {self._words[0]!r}")

    def command(self, site: Site) -> list[str]:
        return [self._fill(index, site) for index in range(len(self._words))]

    def _programs(self, before: int) -> list[str]:
        return [os.path.basename(word) for word in self._words[:before]]

    def _fill(self, index: int, site: Site) -> str:
        word, programs = self._words[index], self._programs(index)
        values = {"site": site.name, "host": site.host, "port": str(site.port), "listen": site.listen}
        filled = _FIELD.sub(lambda match: values[match[1]], word)
        if filled.startswith("-") and not word.startswith("-") and "--" not in self._words[:index]:
            raise InputError(f"{self._option}: the site {site.name!r} would be taken for an option")
        if "\0" in filled:
            raise InputError(f"{self._option}: no argument can hold the name {site.name!r}")
        if all(_is_plain(values[field]) for field in _FIELD.findall(word)):
            return filled
        if self._reaches_a_script(index):
            raise InputError(
                f"{self._option}: a shell would interpret the site {site.name!r}; "
                "pass the field as a word of its own to a script"
            )
        # ssh joins its arguments for a shell at the far end.
        return shlex.quote(filled) if "ssh" in programs else filled

    def _reaches_a_script(self, index: int) -> bool:
        """Whether a shell would read this word in a way that quoting it once does not make safe."""
        words, programs = self._words, self._programs(index)
        if _SHELLS.intersection(programs) and re.fullmatch(r"-[a-z]*c|--command", words[index - 1]):
            return True
        if "ssh" not in programs:
            return False
        remote = words[programs.index("ssh") + 1 : index + 1]
        return programs.count("ssh") > 1 or not all(_is_plain(_FIELD.sub("", word)) for word in remote)


def _is_plain(text: str) -> bool:
    return not text or shlex.quote(text) == text
