"""Finds and masks what should not leave the machine: keys, tokens, provider URLs and user names."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from reverpi_tui.forensics import words
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex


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


class _Rule(NamedTuple):
    kind: str
    hints: tuple[str, ...]
    """One of these is in every match, in lower case. Looking for them is far quicker than the pattern."""
    pattern: re.Pattern[str]
    """The group `it` is masked."""


# A word also starts after the letters \n of JSON text, a colour code such as ESC[1;31m, or %20 in a URL.
_AFTER_ESCAPE = r"(?<=\\[nrt])|(?<=\[[mK])|(?<=[\[;]\dm)|(?<=[\[;]\d\dm)|(?<=;\d{3}m)|(?<=%[23][0-9A-F])"
_START = rf"(?:(?<![A-Za-z0-9])|{_AFTER_ESCAPE})"
_WORD_START = rf"(?:(?<![\w-])|{_AFTER_ESCAPE})"  # Trying at each hyphen of a word would be quadratic.
_QUOTE = r"""(?:\\*["']|[`*]{1,3})?"""  # Notes and replies set values apart with Markdown.
_ASSIGNED = rf"{_QUOTE}\]?[ \t]{{0,20}}(?:[:=]|:=|=>)(?:\*\*)?[ \t]{{0,20}}{_QUOTE}"
_SECRET_NAME = (
    r"api[_ -]?key|access[_-]?key|secret(?:[_-]?key)?|passw(?:or)?d"
    r"|(?:access|auth|api|refresh|session|bearer|github|gh|hf|npm|bot)[_-]?token"
)
_LOOSE_NAME = r"_KEY|TOKEN|(?i:\btoken|_token)"
"""These name much else besides, so only a long value of letters and digits counts."""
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
_KEY_PREFIXES = (
    *("sk-", "sk_", "rk_", "gsk_", "xai-", "hf_", "pplx-", "nvapi-"),
    *("ghp_", "gho_", "ghs_", "ghu_", "github_pat_", "glpat-", "npm_", "xoxb-", "xoxp-"),
)
_NOT_A_NAME = r"(?!(?:Shared|Public|Default)\b)"
_ABOVE_HOME = "|".join(
    rf"(?<=(?<![\w.])/{folder})"
    for folder in ("var", "usr", "data", "nfs", "export", "mnt", r"mnt/\w", r"\w")
)
"""Clusters, BSD, WSL and Git Bash keep home folders one level down."""
_NAME = r"\w(?:[\w.@-]{0,62}\w)?"


def _rule(kind: str, hints: Iterable[str], pattern: str) -> _Rule:
    return _Rule(kind, tuple(hints), re.compile(pattern))


_RULES = (
    # A key has a digit or a capital in it, or one long word; `sk-learn-compatible-estimator` has neither.
    _rule(
        "api_key",
        _KEY_PREFIXES,
        rf"{_START}(?P<it>(?:{'|'.join(_KEY_PREFIXES)})"
        rf"(?=[a-z_-]{{0,40}}+[A-Z0-9]|(?:[a-z]++[_-]){{0,3}}[a-z]{{16}})(?:[\w-]{{16,}}|(?<=sk-)[\w-]{{10,}}))",
    ),
    _rule("api_key", ("aiza", "akia", "asia"), rf"{_START}(?P<it>AIza[\w-]{{30,}}|A[KS]IA[A-Z0-9]{{16}}\b)"),
    _rule(
        "api_key",
        ("private key",),
        r"-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----(?P<it>(?:[\w+/=\s\\:,]|-(?!-)){20,})",
    ),
    _rule(
        "api_key",
        ("key", "secret", "passw", "token"),
        rf"(?i:{_SECRET_NAME})(?:{_ASSIGNED}|(?<=-key) )"
        r"""(?P<it>(?=[\w+/.~-]{0,200}\d)[\w+/.~=-]{8,}+(?![(\[])|(?<=["'])(?![A-Z_]+\\*["'])[\w+/.~=-]{12,})""",
    ),
    _rule("api_key", ("://",), r"://[^\s/:@\"']{1,100}:(?P<it>[^\s/@\"']{1,200})@"),
    _rule(
        "api_key",
        ("_key", "token"),
        rf"(?:{_LOOSE_NAME}){_ASSIGNED}"
        r"(?P<it>(?=[\w+/.-]{0,200}?(?:\d[A-Za-z]|[A-Za-z]\d\d))[\w+/.=-]{20,}+(?![(\[]))",
    ),
    _rule(
        "api_key", ("curl",), r"""\bcurl [^\n]{0,200}?(?<= )(?:-u|--user) ["']?[\w.@-]+:(?P<it>[^\s"'$]+)"""
    ),
    # Findings quote the start of a command, which can end in the start of a key.
    _rule(
        "api_key", ("…",), rf"(?:(?i:{_SECRET_NAME})|{_LOOSE_NAME}){_ASSIGNED}(?P<it>[\w+/.~=-]{{1,200}})…"
    ),
    _rule("api_key", ("…",), rf"{_WORD_START}(?P<it>(?:{'|'.join(_KEY_PREFIXES)})[\w-]+)…"),
    _rule("api_key", ("key=",), r"[?&]key=(?P<it>[\w-]{16,})"),
    _rule(
        "bearer_token",
        ("bearer",),
        rf"{_START}(?i:bearer)[ \t]+{_QUOTE}"
        rf"(?P<it>(?=[a-zA-Z]{{0,200}}(?:[\d_-]|\.\w)|\w{{20}})[\w+/.~=-]{{6,}}(?<!\.))",
    ),
    _rule(
        "bearer_token",
        ("authorization",),
        rf"(?i:authorization{_ASSIGNED}(?:bearer|basic|token)[ \t]+)(?P<it>[\w+/.~=-]+)",
    ),
    _rule("bearer_token", ("eyj",), rf"{_WORD_START}(?P<it>eyJ[\w-]{{8,}}+\.[\w-]{{8,}}+\.[\w-]*)"),
    _rule(
        "provider_url",
        ("api.", "/api", "-api", "azure.", "bigmodel", "dashscope", "bedrock", "googleapis"),
        rf"(?P<it>(?:https?://|{_WORD_START})(?:[\w-]{{1,63}}+\.){{0,2}}?"
        rf"(?:{_PROVIDER_HOSTS})\b{_URL_REST})",
    ),
    _rule(
        "provider_url",
        ("://",),
        rf"(?P<it>https?://[\w.:@%\[\]-]{{1,200}}+(?:/[\w.@%~-]{{1,100}}+){{0,8}}?"
        rf"(?:{_PROVIDER_PATHS})/?(?![\w/-]|\.\w){_URL_REST})",
    ),
    _rule("provider_url", ("://",), rf"(?i:{_URL_NAME})(?:{_ASSIGNED}| )(?P<it>https?://{_URL_REST})"),
    _rule(
        "home_folder",
        ("home", "users"),
        rf"(?:{_START}|{_ABOVE_HOME})\\?/(?:home|Users)\\?/{_NOT_A_NAME}(?P<it>{_NAME})",
    ),
    _rule("home_folder", ("%2fhome", "%2fusers"), rf"%2[Ff](?:home|Users)%2[Ff]{_NOT_A_NAME}(?P<it>{_NAME})"),
    _rule(
        "home_folder",
        ("users",),
        rf"(?i:[a-z]:\\+users\\+){_NOT_A_NAME}(?P<it>{_NAME}(?: {_NAME}(?=\\))?)",
    ),
    # Claude Code and Pi name a project's folder after its path, with hyphens for slashes.
    _rule("home_folder", ("-home-", "-users-"), r"(?<!\w)(?:[A-Z]-)?-(?:home|Users)-(?P<it>\w{1,64})-"),
)
_TELLING_NAME = regex(rf"(?i:{_SECRET_NAME}|{_URL_NAME}|authorization|token|_key)$")
_MARGIN = 8_000
_TELLING_START = 6
_IDENTIFIER = regex(r"\b(?=[^\W\d]*\d)\w{5,}")


class Redactor:
    """Masks texts and counts the marks that it has written."""

    def __init__(self, patterns: Iterable[str] = (), *, defaults: bool = True) -> None:
        self._rules = _RULES if defaults else ()
        self._patterns = [_compile(pattern) for pattern in patterns]
        self._secrets: dict[str, str] = {}
        self.counts: Counter[str] = Counter()

    @property
    def active(self) -> bool:
        return bool(self._rules or self._patterns)

    def learn(self, texts: Iterable[str]) -> None:
        """Remember what would be masked in these, to know it again in a quote."""
        for text in texts if self.active else ():
            for first, last, kind in self._found(text, 0, len(text)):
                self._secrets.setdefault(" ".join(text[first:last].split()), kind)

    def mask(self, text: str, start: int = 0, end: int | None = None, *, is_quote: bool = False) -> str:
        """`text[start:end]`, masked. What reaches into that stretch from outside is masked too."""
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
        """The mark for a value that its name gives away, as in `{"api_key": "…"}`; otherwise None."""
        name = name[-40:]
        if self._rules and _TELLING_NAME.search(name):
            text = f'{name}="{value}"'
            for _, last, kind in self._by_rule(text, 0, len(text)):
                if last > len(name):
                    self.counts[kind] += 1
                    return _KINDS[kind].mark
        return None

    def _found(self, text: str, start: int, end: int) -> Iterator[tuple[int, int, str]]:
        yield from self._by_rule(text, max(start - _MARGIN, 0), end + _MARGIN)
        for pattern in self._patterns:
            yield from ((*match.span(), "pattern") for match in pattern.finditer(text) if match[0])

    def _learned(self, quote: str) -> Iterator[tuple[int, int, str]]:
        """A secret that stands bare or is cut short, and an identifier taken out of one."""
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

    def _by_rule(self, text: str, start: int, end: int) -> Iterator[tuple[int, int, str]]:
        lowered = text[start:end].lower()
        for rule in self._rules:
            if any(hint in lowered for hint in rule.hints):
                yield from ((*it.span("it"), rule.kind) for it in rule.pattern.finditer(text, start, end))


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"--redact {pattern}", f"not a regular expression: {error}") from None


def describe_masked(counts: Mapping[str, int] | None) -> str:
    """One sentence; None means that masking was off."""
    if counts is None:
        return "Masking was turned off."
    kinds = [
        words.counted(counts[name], kind.noun, kind.plural)
        for name, kind in _KINDS.items()
        if counts.get(name)
    ]
    total = f"Masked {words.counted(sum(counts.values()), 'item')}"
    return f"{total}: {', '.join(kinds)}." if kinds else f"{total}."
