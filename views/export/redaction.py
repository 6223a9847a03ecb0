"""Finds and masks what should not leave the machine: keys, tokens, provider URLs and user names."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from reverpi_tui.forensics import words
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.secrets import (
    ASSIGNED,
    NAME_END,
    START,
    WORD_START,
    find_by_rules,
    find_secrets,
    rule,
)


class _Kind(NamedTuple):
    noun: str
    plural: str
    mark: str


_KINDS = {
    "api_key": _Kind("API key", "API keys", "[masked key]"),
    "bearer_token": _Kind("bearer token", "bearer tokens", "[masked token]"),
    "provider_url": _Kind("provider URL", "provider URLs", "[masked URL]"),
    "home_folder": _Kind("home-folder name", "home-folder names", "[masked name]"),
    "pattern": _Kind("match of a given pattern", "matches of given patterns", "[masked]"),
}


_URL_NAME = r"base[_ -]?url|api[_-]?base|(?:api|provider|upstream|gateway)[_ -]?url|openai[_-]?endpoint"
_URL_REST = r"""[^\s"'`<>\\)\]]{0,2000}(?<![.,;:])"""
_PROVIDER_HOSTS = (
    r"api\.(?:openai|anthropic|deepseek|groq|cohere|together|mistral|fireworks|perplexity|x|z|moonshot"
    r"|minimaxi?|cerebras|siliconflow|deepinfra)\.(?:com|ai|xyz|cn|io)"
    r"|openrouter\.ai/api|open\.bigmodel\.cn|dashscope[\w-]{0,20}\.aliyuncs\.com|chatgpt\.com/backend-api"
    r"|(?:openai|cognitiveservices|services\.ai)\.azure\.com|bedrock[\w.-]{0,60}\.amazonaws\.com"
    r"|(?:generativelanguage|[\w-]{0,30}aiplatform)\.googleapis\.com"
)
_PROVIDER_PATHS = r"/v\d(?:beta)?(?:/(?:responses|messages|completions|models|embeddings))?|/chat/completions"
_NOT_A_NAME = r"(?!(?:Shared|Public|Default)\b)"
_ABOVE_HOME = "|".join(
    rf"(?<=(?<![\w.])/{folder})"
    for folder in ("var", "usr", "data", "nfs", "export", "mnt", r"mnt/\w", r"\w")
)
"""Matches after a folder that may hold /home, as on clusters, BSD, WSL and Git Bash."""
_NAME = r"\w(?:[\w.@-]{0,62}\w)?"
_HOST_RULE = rule(
    "",
    rf"(?P<it>(?:https?://|{WORD_START})(?:[\w-]{{1,63}}+\.){{0,2}}?(?:{_PROVIDER_HOSTS})\b{_URL_REST})",
    "provider_url",
)
_HOST = regex(_PROVIDER_HOSTS.replace(r"[\w-]{0,30}", ""))
"""Matches a provider's host name alone, which is far quicker than looking for the URL around it."""
_RULES = (
    rule(
        "http",
        rf"(?P<it>https?://[\w.:@%\[\]-]{{1,200}}+(?:/[\w.@%~-]{{1,100}}+){{0,8}}?"
        rf"(?:{_PROVIDER_PATHS})/?(?![\w/-]|\.\w){_URL_REST})",
        "provider_url",
    ),
    rule(
        "base api provider upstream gateway openai",
        rf"(?i:{_URL_NAME})(?:{ASSIGNED}| )(?P<it>https?://{_URL_REST})",
        "provider_url",
    ),
    rule(
        r"/home /users \/home \/users",
        rf"(?:{START}|{_ABOVE_HOME})\\?/(?:home|Users)\\?/{_NOT_A_NAME}(?P<it>{_NAME})",
        "home_folder",
    ),
    rule("%2f", rf"%2[Ff](?:home|Users)%2[Ff]{_NOT_A_NAME}(?P<it>{_NAME})", "home_folder"),
    rule(
        ":\\",
        rf"(?i:(?<=[a-z]):\\+users\\+){_NOT_A_NAME}(?P<it>{_NAME}(?: {_NAME}(?=\\))?)",
        "home_folder",
    ),
    # Claude Code and Pi name a project's folder after its path, with hyphens for slashes.
    rule("-home- -users-", r"(?<!\w)-(?:home|Users)-(?P<it>\w{1,64})-", "home_folder"),
)
_TELLING_NAME = regex(rf"(?:(?i:{_URL_NAME}|cookie)|{NAME_END})$")
_MARGIN = 8_000
_TELLING_START = 6
_IDENTIFIER = regex(r"\b(?=[^\W\d]*\d)\w{5,}")


class Redactor:
    """Masks texts and counts the marks that it has written."""

    def __init__(self, patterns: Iterable[str] = (), *, defaults: bool = True) -> None:
        self._defaults = defaults
        self._patterns = [_compile(pattern) for pattern in patterns]
        self._secrets: dict[str, str] = {}
        self.counts: Counter[str] = Counter()

    @property
    def active(self) -> bool:
        return bool(self._defaults or self._patterns)

    def learn(self, texts: Iterable[str]) -> None:
        """Remember the secrets in these texts, so that they are also masked in a quote."""
        if not self.active:
            return
        for text in texts:
            for first, last, kind in self._found(text, 0, len(text)):
                self._secrets.setdefault(" ".join(text[first:last].split()), kind)

    def mask(self, text: str, start: int = 0, end: int | None = None, *, is_quote: bool = False) -> str:
        """Return `text[start:end]` masked, including any secret that lies only partly within it."""
        end = len(text) if end is None else end
        parts: list[str] = []
        found = [*self._found(text, start, end), *(self._learned(text) if is_quote else ())]
        for first, last, kind in sorted(found, key=lambda it: (it[0], -it[1])):
            if last > start and first < end:
                if first >= start or not parts:
                    parts += [text[start:first], _KINDS[kind].mark]
                    self.counts[kind] += 1
                start = last
        return "".join([*parts, text[start:end]])

    def mask_named(self, name: str, value: str) -> str | None:
        """The mark to replace a value whose name shows it is secret, as in `{"api_key": "…"}`; else None."""
        name = name[-40:]
        if self._defaults and _TELLING_NAME.search(name):
            text = f'{name}="{value}"'
            for _, last, kind in _by_default(text):
                if last > len(name):
                    self.counts[kind] += 1
                    return _KINDS[kind].mark
        return None

    def _found(self, text: str, start: int, end: int) -> Iterator[tuple[int, int, str]]:
        if self._defaults:
            offset = max(start - _MARGIN, 0)
            for first, last, kind in _by_default(text[offset : end + _MARGIN]):
                yield first + offset, last + offset, kind
        for pattern in self._patterns:
            yield from ((*match.span(), "pattern") for match in pattern.finditer(text) if match[0])

    def _learned(self, quote: str) -> Iterator[tuple[int, int, str]]:
        """Find learned secrets in a quote: whole, cut short, or as an identifier taken out of one."""
        identifiers = list(_IDENTIFIER.finditer(quote))
        for secret, kind in self._secrets.items():
            plain = secret.replace(",", "")  # A figure is quoted without them.
            yield from ((*it.span(), kind) for it in identifiers if it[0] in plain)
            start = secret[:_TELLING_START]
            # A short secret or a folder's name is often a common word, such as "user".
            if len(start) == _TELLING_START and kind != "home_folder" and start in quote:
                for it in re.finditer(re.escape(start), quote):
                    piece = quote[it.start() : it.start() + len(secret)]
                    if piece == secret or secret.startswith(piece := piece.partition("…")[0]):
                        yield it.start(), it.start() + len(piece), kind


def _by_default(text: str) -> Iterator[tuple[int, int, str]]:
    yield from find_secrets(text)
    yield from find_by_rules(text, (_HOST_RULE, *_RULES) if _HOST.search(text) else _RULES)


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"--redact {pattern}", f"not a regular expression: {error}") from None


def describe_masked(counts: Mapping[str, int] | None) -> str:
    """A sentence that says what was masked. `counts` is None when masking was off."""
    if counts is None:
        return "Masking was turned off."
    kinds = [
        words.counted(counts[name], kind.noun, kind.plural)
        for name, kind in _KINDS.items()
        if counts.get(name)
    ]
    total = f"Masked {words.counted(sum(counts.values()), 'item')}"
    return f"{total}: {', '.join(kinds)}." if kinds else f"{total}."
