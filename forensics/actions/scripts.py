"""Which files a script or a patch would write, from its text."""

import re

from reverpi_tui.forensics.patterns import regex

_PATH = regex(r"(?<![\w./~-])[\w./~-]{0,300}\w\.[A-Za-z]\w{0,7}(?![\w(/.])")
_QUOTED_PATH = regex(r"""["']([\w./~-]{0,300}\w\.[A-Za-z]\w{0,7})["']""")
_PATCHED = regex(r"^\+\+\+ (?:b/)?(\S+)", re.MULTILINE)
_WRITES = regex(
    r"""\bopen\(\s*([^\n,]{1,200}),\s*(?:mode\s*=\s*)?["'](?:[wax]|r\+)"""
    r"""|(?<![\w.])([\w.]{1,80}(?:\([^\n()]{1,200}\))?)\.write_(?:text|bytes)\("""
    r"""|\b(?:writeFileSync|writeFile|File\.write)\(\s*([^\n,]{1,200}),"""
    r"""|\b(?:input|FileInput)\(\s*([^\n,]{1,200}),[^\n]{0,80}inplace"""
)


def paths_in(text: str) -> list[str]:
    """Everything in a text that looks like a file name, each once."""
    return list(dict.fromkeys(_PATH.findall(text)))


def files_written(script: str, command: str = "") -> list[str]:
    """The files that a script or a patch would write.

    For a name that is computed as it runs: each quoted path with a folder, or else the paths in `command`.
    """
    files: list[str] = _PATCHED.findall(script) if "\n@@" in script else []
    if not files:
        for found in _WRITES.finditer(script):
            expression = next(filter(None, found.groups())).strip()
            files += _QUOTED_PATH.findall(expression) or _values(expression, script, command)
    return [file for file in dict.fromkeys(files) if file != "/dev/null"]


def _values(name: str, script: str, command: str) -> list[str]:
    """The paths that the variable `name` may hold in a script."""
    assigned = re.findall(rf"(?m)^[ \t]*(?:const |let )?{re.escape(name)}\s*=(.*)", script)
    if named := [path for value in assigned for path in _QUOTED_PATH.findall(value)]:
        values = "".join(assigned)
        temporary = "join" in values and re.search(r"te?mp", values, re.IGNORECASE)
        return [] if temporary else named
    if not name.isidentifier() or any("argv" not in value and "Path(" not in value for value in assigned):
        return []
    return [path for path in _QUOTED_PATH.findall(script) if "/" in path] or paths_in(command)[1:]
