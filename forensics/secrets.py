"""Finds keys, tokens and passwords in text, by their shape or by the name that they stand under."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from reverpi_tui.forensics.patterns import regex


class Secret(NamedTuple):
    start: int
    end: int
    kind: str


class SecretPattern(NamedTuple):
    kind: str
    openings: str
    """The lower-case words at which to try the pattern, which is far quicker than trying everywhere."""
    pattern: re.Pattern[str]
    """The pattern, whose group `it` is the secret."""


def rule(openings: str, pattern: str, kind: str = "api_key") -> SecretPattern:
    return SecretPattern(kind, openings, regex(pattern))


# A word also starts after the letters \n of JSON text, a colour code such as ESC[1;31m, or %20 in a URL.
_AFTER_ESCAPE = r"(?<=\\[nrt])|(?<=\[[mK])|(?<=[\[;]\dm)|(?<=[\[;]\d\dm)|(?<=;\d{3}m)|(?<=%[23][0-9A-F])"
START = rf"(?:(?<![A-Za-z0-9])|{_AFTER_ESCAPE})"
WORD_START = rf"(?:(?<![\w-])|{_AFTER_ESCAPE})"  # Trying at each hyphen of a word would be quadratic.
_QUOTE = r"""(?:\\{0,7}["']|[`*]{1,3})?"""  # Notes and replies set values apart with Markdown.
_SIGN = rf"{_QUOTE}\]?[ \t]{{0,40}}(?::=|=>|\?=|=(?!=)|:(?!:))(?:\*\*(?= ))?[ \t]{{0,40}}"
ASSIGNED = _SIGN + _QUOTE

_PREFIXES = (
    r"[sr]k_|sk-|gsk_|csk-|xai-|hf_|api_org_|pplx-|nvapi-|r8_|tvly-|lsv2_|pcsk_|tgp_v1_|wandb_v1_|gh[pousr]_"
    r"|github_pat_|gl(?:pat|ptt|rt|dt|ft|cbt|oas|soat|agent|imt|ffct)-|npm_|pypi-(?=Ag)|rubygems_|dckr_pat_"
    r"|xox[a-z]-|xapp-|whsec_|shp(?:at|ca|pa|ss)_|sq0(?:atp|csp)-|do[opr]_v1_|gl(?:c|sa)_|lin_api_|ntn_|sbp_"
    r"|sb_secret_|sntry[su]_|pscale_|pul-|pnu_|rdme_|xkeysib-|figd_|ops_(?=eyJ)|fo1_|fm[12][ar]?_|nfp_|tskey-"
    r"|GOCSPX-|PMAK-|NR(?:AK|II)-|CLOJARS_|AGE-SECRET-KEY-|bedrock-api-key-|(?:shippo|duffel)_(?:live|test)_"
)
_SHAPES = (
    # A key has a digit or a capital in it, or one long word; `sk-learn-compatible-estimator` has neither.
    rf"(?:{_PREFIXES})(?!(?:[a-z]{{1,15}}\d{{0,3}}[_-]){{2,8}}[a-z]{{0,12}}\d{{0,3}}(?![\w-]))"
    r"(?=[a-z_-]{0,40}+[A-Z0-9]|(?:[a-z]{1,20}+[_-]){0,3}[a-z]{16})(?:[\w-]{16,}|(?<=sk-)[\w-]{10,})"
    r"(?:[+/][\w+/]{8,})?=*",
    r"(?:AIza|ya29\.|1//0|hv[sbr]\.|dp\.(?:pt|st|sa|ct)\.|dt0c01\.|sha256~|A[TK](?:ATT3|Cp))[\w.=-]{29,}[\w=]",
    r"(?:A[KSB]IA|ACCA)[A-Z0-9]{16}\b|LTAI\w{12,20}\b|(?:ABSK|EAA[MC]|EZ[AT]K|cmVmd)[\w+/]{54,}=*",
    r"SG\.[\w-]{16,32}\.[\w-]{16,}|(?:dapi|key-|SK)[0-9a-f]{32}\b|pat\w{14}\.[0-9a-f]{64}",
    r"[0-9a-f]{32}(?:-us\d\d?|\.[A-Za-z0-9]{16})\b|[\w~.]{3}\dQ~[\w~.-]{31,}",  # Mailchimp, Zhipu, Entra
    r"[MNO][\w-]{23,27}\.[\w-]{6}\.(?=[\w-]{0,30}\d)[\w-]{27,}",  # Discord
)
_WORD = r"""(?:[^\s"'`\\…\x1b]|["'`](?=\w)|\\(?![nrt"'\\]|u001b))"""
"""One character of a value that is not in quotes."""
_REFERENCE = r"""\$(?:[A-Z_][A-Z_\d]*|[a-z_]+|\d)(?![^\s/:;@\\"'])|\$[({]|%[srqv](?!\w)|%\(|%\w++%(?!\w)"""
"""A variable of a shell or a template."""
_LITERAL = rf"(?!{_REFERENCE}|[<{{*])"
_ARGUMENT = (
    rf"""(?:\\{{0,7}}(?P<q>["']))?(?!-){_LITERAL}(?P<it>(?(q)(?:(?!\\{{0,7}}(?P=q)).){{1,200}}|{_WORD}+))"""
)
_OPTIONS = r"(?:[^\n|;&\\]|\\\n){0,200}?(?<= )"
_RULES = (
    # The look-ahead spares most words the long list.
    rule("", rf"(?a)(?<![A-Za-z0-9])(?=[\w./~-]{{13}})(?P<it>{'|'.join(_SHAPES)})"),
    rule("\\n \\r \\t [ %2 %3", rf"(?:\\.|\[[\d;]{{0,20}}[mK]|%..)(?P<it>{'|'.join(_SHAPES)})"),
    rule(":aa", r"(?<=\d{6}):(?P<it>AA[\w-]{30,})"),  # Telegram
    rule("-----begin", r"[-A-Z ]{11,31}PRIVATE KEY(?: BLOCK)?-----(?P<it>(?:[\w+/=\s\\:,.]|-(?!-)){20,})"),
    rule(
        "://", rf"""://[^\s/:"']{{0,100}}:(?!\d+[/?]){_LITERAL}(?P<it>[^\s/"']{{1,200}}|[^\s@"']{{1,60}})@"""
    ),
    rule("://", r"://(?P<it>(?=[a-zA-Z]{0,99}\d)\w{20,200})(?::[\w-]{0,20})?@"),
    rule(
        "hook",
        r"(?:hooks\.slack\.com/\w{1,20}|hooks\.zapier\.com/hooks|hook\.office\.com/webhookb2|(?<=/web)hooks?"
        r"|(?<=/)hooks?)/(?=[\w/@-]{0,100}?(?:[A-Za-z]\d{1,9}[A-Za-z]|[A-Z]{9}))(?P<it>[\w/@-]{16,})",
    ),
    rule(
        "curl",
        rf"""curl {_OPTIONS}(?:-[uU] ?|--(?:proxy-)?user[ =])\\?["']?[\w.@-]{{0,99}}:{_ARGUMENT}""",
    ),
    rule("mysql mariadb", rf"(?:mysql|mariadb)[\w-]{{0,9}} {_OPTIONS}-p{_ARGUMENT}"),
    rule("login mongo", rf"(?:(?<= )login|mongo(?:sh|dump|restore)?) {_OPTIONS}-p[ =]{_ARGUMENT}"),
    rule("sshpass redis-cli", rf"(?:sshpass -p ?|redis-cli {_OPTIONS}-a ){_ARGUMENT}"),
    rule("sqlcmd zip", rf"(?:sqlcmd|zip) {_OPTIONS}-P ?{_ARGUMENT}"),
    rule("pass", rf"(?:(?<=require)pass |(?<= )pass:(?=\w)|(?i:password)(?<= .{{8}}) (?=')){_ARGUMENT}"),
    rule("identified", rf"(?i:identified (?:with \w{{1,40}} )?by) (?=\\?['\"]){_ARGUMENT}"),
    rule("login", rf"login \S{{1,99}}\s{{1,20}}password {_ARGUMENT}(?=\r?\n|\\n|$)"),  # .netrc
    rule("auth", r"""[Aa]uth(?:=\(|\()\\?["'][^"'\n]{1,99}["'], ?(?=\\?["'])""" + _ARGUMENT),
    rule(
        "cookie",
        rf"(?i:cookie{ASSIGNED}|(?<=--)cookie {_QUOTE})[\w.-]{{1,99}}="
        rf"{_LITERAL}(?P<it>{_WORD}+(?:(?<=;) [\w.-]+={_WORD}+)*)",
        "bearer_token",
    ),
    rule(
        "bearer",
        rf"{START}(?i:bearer)[ \t]+{_QUOTE}"
        rf"(?P<it>(?=[a-zA-Z]{{0,200}}(?:[\d_-]|\.\w)|\w{{20}})[\w+/.~=-]{{6,}}(?<!\.))",
        "bearer_token",
    ),
    rule(
        "authorization",
        rf"(?i:authorization{ASSIGNED}(?:bearer|basic|token|bot|api-?key)[ \t]+)(?P<it>[\w+/.~=:-]+)",
        "bearer_token",
    ),
    rule("eyj", rf"{WORD_START}(?P<it>eyJ[\w-]{{8,}}+\.[\w-]{{8,}}+\.[\w-]*)", "bearer_token"),
)
# Findings quote the start of a command, which can end in the start of a key.
_CUT_SHORT = rule("", rf"{WORD_START}(?P<it>(?:{_PREFIXES})[\w-]{{1,200}}+)…")

_NAME_OPENINGS = "pass pw secret key token auth cred salt sig sess"
NAME_END = (
    r"(?i:pass(?:w(?:or)?ds?|phrase|code)?|pwd?|secret|key(?:[_-]?base|-data)?|token|auth(?:orization)?"
    r"|cred(?:ential)?s?|salt|sig|(?<=amz-)signature|sess(?:ion)?id(?==))"
    r"(?:_?\d{1,2}|(?i:_(?:prod|production|dev|test|staging|old|new|hash|value|b64)))?"
)
_ASSIGNMENT = regex(
    rf"(?P<name>{NAME_END})(?:(?:: ?&?\w{{1,9}}(?: \| None|\[\w{{1,9}}\])?(?= = ))?(?P<sign>{_SIGN})"
    r"(?:[|>]-?(?:\n|\\n) +)?"
    rf"""|{_QUOTE},?(?:\s|\\n){{1,40}}{_QUOTE}[Vv]alue{_SIGN}|(?P<tag>>)(?=[^<\n]{{1,200}}</)"""
    r"""|(?<=[A-Z])\\?["'], ?(?=\\?["'][^\n"']{1,200}["']\))|(?P<gap> is:? | {1,20}))"""
    r"""(?:[brf](?=\\?["']))?(?P<quote>\\{0,7}["'`])?"""
)
_SECRET_NAME = regex(
    r"(?i:passw(?:or)?d|passphrase|passcode|secret|(?<![a-z])(?<!to_)(?:db|pg|ssh)?(?:pass|pwd?)(?![a-z])"
    r"|(?:api|access|account|private|master|signing|encryption|license|auth|app|subscription)[_ -]?key"
    r"|(?:access|auth|api|refresh|session|bearer|private|github|gh|hf|npm|bot|--)[_-]?token)"
    r"|[a-z]P(?:ass|wd)$|(?<![a-z])TOKEN$|_AUTH$"
)
"""Names under which any literal value is a secret. Under vaguer names, the value must look random."""
_PUBLIC_NAME = regex(r"(?i)public|idempotency|cache|page")
_NAME_BACKWARDS = regex(r"(?: (?=IPA|ipa))?[\w.-]*?(?=[nrt]\\|[^\w.-]|$)")
_PROSE = regex(r"(?i)(?:^| )(?:the|your|is|must|not|enter|invalid|password|to|of) | password\W*$")
_BARE = regex(rf"{_WORD}+")
_IN_LIST = regex(rf"(?:(?![&;,][A-Za-z][\w-]{{1,40}}=|</){_WORD})+")
_RANDOM = regex(
    r"(?=.*?(?:\d[A-Za-z]+\d|[A-Za-z]\d+[A-Za-z]+[A-Z\d]|(?:[a-z]{1,2}[A-Z]+){5}))(?![a-z]+:|Basic%)[\w+/.~=%:-]{16,}"
)
_MIXED = regex(r"(?=.*[A-Za-z])(?=.*\d)[^\s(\[]{8,}")
_STAND_IN = regex(
    rf"{_REFERENCE}|[A-Z]+(?:_[A-Z]+)+$|\d{{1,3}}$"
    r"|\{[{\w.\[\]'\"]*(?:[} ]|$)|<[^>]*>$|<[A-Za-z_.-]+$"
    r"|\[masked|\[[A-Za-z_ ]+\]?$|[\W_]*(?:\s|$)|[xX]+$|--?[a-z]+(?:-[a-z]+)*$"
    r"|(?:~|\.\.?|[A-Z]:)?[/\\][a-z_.\d-]+(?:[/\\][\w./\\-]*)?$|/Users/|https?://"
    r"|(?i:none|null|nil|undefined|true|false|yes|no|on|off|str|string|bytes|bool|boolean|int|any|text|object"
    r"|optional|required|secretstr|lambda|await|new|not|your[_ -].*"
    r"|pass(?:word)?|secret|token|(?:api_?)?key)$"
)
"""The start of a variable, a template, a path, a type or a keyword."""
_NAMES = r"[A-Za-z_]+(?:\d{1,3}(?:[a-z_]{3,})?)?"
_EXPRESSION = regex(
    rf"[(\[{{*&!-]{{0,2}}(?:{_NAMES}(?:\.|::|->))*{_NAMES}"
    r"(?:[(\[](?:[\w.,;=*+(\[\])]*(?:$|[\"']))|\(.*\))|[(\[{][A-Za-z_]*$"
)
_ATTRIBUTE = regex(rf"\(?{_NAMES}(?:\.[A-Za-z_]+\d{{0,3}})+$")
_VARIABLE = regex(r"[A-Za-z_]+\d?")
_NAMES_A_SECRET = regex(
    r"(?i:_(?:pass|pw|secret|key|token)|(?:password|key)_)|[a-z](?:Pass|Key|Token|Secret)"
)
_LINE_END = regex(r"""[ \t]{0,40}(?:\r?\n|\\[nr]|#|$|…|\\*["'])""")
_PHRASE = regex(r"(?:(?!(?:the|an?|of|to|for|is|or|if|in|not|str|string)\b)[a-z]+\b ?){3,12}(?=\r?\n|\\n|$)")
_ESCAPED_NEWLINE = regex(rb"\\n")
_JUDGED = 200
_OVERLAP = 1_000
_MOST_REMEMBERED = 200_000
NOUNS = {"api_key": "a key or password", "bearer_token": "a bearer token or cookie"}


def find_secrets(text: str) -> Iterator[Secret]:
    """Yield each span that looks like a secret. They may overlap, and are in no order."""
    yield from find_by_rules(text, (*_RULES, _CUT_SHORT) if "…" in text else _RULES)
    done = 0
    for at in _places(_lowered(text), _NAME_OPENINGS):
        if at >= done and (assignment := _ASSIGNMENT.match(text, at)) and (value := _secret(assignment)):
            done = assignment.end() + len(value)
            yield Secret(assignment.end(), done, "api_key")


class Scanner:
    """Finds which kinds of secret each file holds, as the file is fed in piece by piece."""

    def __init__(self) -> None:
        self._kinds: set[str] = set()
        self._tail = b""
        self._clean: set[int] = set()
        """Hashes of lines without a secret. Every request repeats the history, which is read only once."""

    def feed(self, piece: bytes) -> None:
        if self._kinds:
            return
        lines = _ESCAPED_NEWLINE.split((self._tail + piece).replace(b"\n", b"\\n"))
        # The last line goes on in the next piece. Of a long one only the end waits for that.
        self._tail = lines[-1][-_OVERLAP:] if len(lines[-1]) > _OVERLAP else lines.pop()
        fresh = [line for line in dict.fromkeys(lines) if hash(line) not in self._clean]
        self._kinds = {found.kind for found in find_secrets(b"\n".join(fresh).decode("latin-1"))}
        if len(self._clean) > _MOST_REMEMBERED:
            self._clean.clear()
        if not self._kinds:
            # A private key's first line tells only together with the next, so it is always read.
            self._clean.update(hash(line) for line in fresh if b"BEGIN" not in line)

    def finish_file(self) -> list[str]:
        """End the file, and return the kinds of secret in its first piece that had any."""
        self.feed(b"\n")
        kinds, self._kinds, self._tail = sorted(self._kinds), set(), b""
        return kinds


def find_by_rules(text: str, rules: Iterable[SecretPattern]) -> Iterator[Secret]:
    lowered = _lowered(text)
    for kind, openings, pattern in rules:
        if not openings:
            yield from (Secret(*match.span("it"), kind) for match in pattern.finditer(text))
        done = 0
        for at in _places(lowered, openings):
            if at >= done and (match := pattern.match(text, at)):
                done = match.end()
                yield Secret(*match.span("it"), kind)


def _lowered(text: str) -> str:
    """The text in lower case and at the same length, which only `İ` would change."""
    return text.replace("İ", "I").lower()


def _places(text: str, words: str) -> list[int]:
    places = []
    for word in words.split():
        at = -1
        while (at := text.find(word, at + 1)) >= 0:
            places.append(at)
    return sorted(places)


class _Assignment(NamedTuple):
    name: str
    sign: str
    """The assignment operator, such as `=` or ` : `; empty when a gap, a tag or a comma stands for it."""
    is_listed: bool
    """Whether it is part of a query or a connection string."""

    @property
    def is_option(self) -> bool:
        return self.name.startswith("-") and self.sign in ("", "=")

    @property
    def is_of_shell(self) -> bool:
        return self.is_option or (self.name.isupper() and self.sign == "=")

    @property
    def names_a_secret(self) -> bool:
        is_verdict = self.name == "PASS" and ":" in self.sign
        is_verb = self.name == "pass" and not self.sign
        return bool(_SECRET_NAME.search(self.name)) and not is_verdict and not is_verb


def _secret(match: re.Match[str]) -> str:
    """The value that follows a name; empty if it is code, prose or a stand-in."""
    text, at, start = match.string, match.start(), match.end()
    qualifier = _matched(_NAME_BACKWARDS, text[max(at - 60, 0) : at][::-1])[::-1]
    is_listed = text.endswith(("?", "&", ";"), 0, at - len(qualifier))
    assignment = _Assignment(qualifier + match["name"], match["sign"] or "", is_listed)
    if quote := match["quote"]:
        pattern = re.compile(rf"(?:(?!{re.escape(quote)})(?:\\.|[^\n…]))*+")
    elif (assignment.is_of_shell or ":" in assignment.sign) and not is_listed:
        pattern = _BARE
    else:
        pattern = _IN_LIST
    # Only the start is judged, or a long line of near misses would be read again from each.
    whole = _matched(pattern, text, start, start + _JUDGED)
    value = whole if quote else whole.rstrip(",;:)]}.\\")
    after = text[start + len(value) : start + _JUDGED + 50]
    if _STAND_IN.match(value):
        return ""
    if not assignment.names_a_secret:
        is_cut_key = after.startswith("…") and assignment.name.lower().endswith(("token", "_key"))
        is_secret = is_cut_key or bool(_RANDOM.fullmatch(value) and not _PUBLIC_NAME.search(assignment.name))
    elif match["gap"] and not assignment.is_option:
        is_secret = bool(_MIXED.fullmatch(value))
    elif quote or match["tag"]:
        is_secret = not _PROSE.search(value)
    elif ":" in assignment.sign and (phrase := _matched(_PHRASE, value + after)):
        return phrase
    else:
        is_secret = _is_literal(assignment, value, after)
    if not is_secret:
        return ""
    return _matched(pattern, text, start) if len(whole) == _JUDGED else value


def _is_literal(assignment: _Assignment, value: str, after: str) -> bool:
    """Whether a value without quotes is a setting's own text, and not code or prose."""
    if _EXPRESSION.match(value + _matched(_BARE, after)):
        return False
    if _ATTRIBUTE.match(value):  # Or words with dots between them, in a .env or YAML file.
        is_setting = assignment.is_of_shell or ":" in assignment.sign
        return is_setting and not re.search(f"{NAME_END}|env", value) and bool(_LINE_END.match(after))
    if not _VARIABLE.fullmatch(value) or (assignment.is_listed and assignment.sign == "="):
        return True
    if assignment.is_of_shell:
        return not after.startswith((",", ")")) and not (assignment.is_option and _is_usage(value))
    is_code = "=" in assignment.sign and ("_" in value or assignment.name.startswith("self."))
    # One word that ends its line is a setting of an ini or YAML file.
    return (
        len(value) > 5 and not is_code and not _NAMES_A_SECRET.search(value) and bool(_LINE_END.match(after))
    )


def _is_usage(word: str) -> bool:
    """Whether the word after an option is of its help text, as in `--password PASSWORD`."""
    return word.isalpha() and (word.isupper() or len(word) < 5 or word in ("option", "argument"))


def _matched(pattern: re.Pattern[str], text: str, start: int = 0, end: int | None = None) -> str:
    match = pattern.match(text, start, end or len(text))
    return match[0] if match else ""
