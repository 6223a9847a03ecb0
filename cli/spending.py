"""What `record` and `complete` share: provider options, confirmation before spending, and the report."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass

import click

from reverpi_tui.cli.common import (
    Decorated,
    count_option,
    force_option,
    output_folder_option,
    say,
    together,
    warn,
)
from reverpi_tui.cli.extras import require_extra
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.words import counted
from reverpi_tui.recorder.completion import Completion
from reverpi_tui.recorder.pair import PairRecorder
from reverpi_tui.recorder.provider.client import DEFAULT_TIMEOUT, HttpTransport
from reverpi_tui.recorder.provider.faults import IN_DOUBT, SETTING_REJECTED, UNUSABLE_PROVIDER, may_continue
from reverpi_tui.recorder.provider.link import DEFAULT_ATTEMPTS, DEFAULT_TOKEN_BUDGET, ProviderLink
from reverpi_tui.recorder.writing.disk import encode
from reverpi_tui.views.kit.sanitise import visible

Job = PairRecorder | Completion

_INTERRUPTED = 130
_DAY = 86_400


def choice_option(name: str, choices: Iterable[str], help: str) -> Callable[[Decorated], Decorated]:
    """An option with fixed choices, of which the first is the default."""
    kind = click.Choice(list(choices))
    return click.option(name, type=kind, default=kind.choices[0], show_default=True, help=help)


provider_options = together(
    output_folder_option("Write here. The same command again continues what is there."),
    click.option(
        "--base-url",
        required=True,
        metavar="URL",
        help="The provider's base URL, such as http://localhost:8000/v1.",
    ),
    click.option(
        "--api-key-env", metavar="NAME", help="The variable that holds the key. Without it none is sent."
    ),
    click.option(
        "--timeout",
        type=click.FloatRange(0, _DAY, min_open=True),
        default=DEFAULT_TIMEOUT,
        show_default=True,
        metavar="SECONDS",
        help="How long to wait for a reply.",
    ),
    count_option(
        "--attempts", DEFAULT_ATTEMPTS, "Tries for a request that is throttled or meets a server error."
    ),
    count_option("--token-budget", DEFAULT_TOKEN_BUDGET, "The most tokens for the prefix, and for each arm."),
    click.option("--repeat-in-doubt", is_flag=True, help="Send again a request whose reply was lost."),
    click.option("-y", "--yes", is_flag=True, help="Do not ask before sending."),
    force_option,
)
"""Adds `output`, `force` and the fields of `ProviderOptions`."""


def warn_of(message: str) -> None:
    warn([message])


@dataclass(frozen=True)
class ProviderOptions:
    """The provider's options. `run` asks for confirmation, executes the jobs and reports on each."""

    base_url: str
    api_key_env: str | None
    timeout: float
    attempts: int
    token_budget: int
    repeat_in_doubt: bool
    yes: bool

    def run(self, jobs: Sequence[Job]) -> None:
        require_extra("openai", "record")
        with closing(HttpTransport(self.base_url, self.api_key_env, self.timeout)) as transport:
            link = ProviderLink(transport, self.attempts, self.token_budget, self.repeat_in_doubt, notify=say)
            for job in jobs:
                _refuse_key_in(job, transport)
            caps = [cap for job in jobs for cap in job.open_caps(link)]
            if caps:
                self._ask(jobs, caps, transport)
            try:
                for number, job in enumerate(jobs, 1):
                    say(f"{job.folder} ({number} of {len(jobs)})")
                    self._report(job, job.execute(link))
            except KeyboardInterrupt:
                say("Interrupted. The same command continues from here.")
                raise click.exceptions.Exit(_INTERRUPTED) from None

    def _ask(self, jobs: Sequence[Job], caps: list[int], transport: HttpTransport) -> None:
        key = f"from ${self.api_key_env}" if self.api_key_env else "none is sent"
        if self.api_key_env and not transport.is_local and transport.base_url.lower().startswith("http:"):
            key += ", sent unencrypted"
        files = {(name, content) for job in jobs for name, content in job.experiment.files.items()}
        facts = {
            "Provider": transport.base_url,
            "Key": key,
            "Model": ", ".join(dict.fromkeys(_model(job) for job in jobs)),
            "Runs": f"{len(jobs):,}, whose model may read {counted(len(files), 'source file')}",
            "Requests": f"at most {sum(caps):,}, or {sum(caps) * self.attempts:,} with every retry",
            "Tokens": f"at most {len(caps) * self.token_budget:,} (see --token-budget)",
        }
        for name, fact in facts.items():
            say(f"{name:<9} {fact}")
        try:
            agreed = self.yes or click.confirm("Send these requests?", err=True)
        except click.Abort:
            agreed = False
        if not agreed:
            raise InputError(transport.base_url, "nothing was sent; answer y, or add --yes")

    def _report(self, job: Job, states: list[Json]) -> None:
        click.echo(visible(f"{job.folder}: " + "; ".join(_ending(state) for state in states)))
        for state in states:
            reason = state.get("reason", "")
            if reason == SETTING_REJECTED:
                continue
            if reason in IN_DOUBT:
                warn_of(f"{state['phase']}: {state['detail']}; --repeat-in-doubt sends it again")
            elif may_continue(reason, repeat_in_doubt=False):
                warn_of(f"{state['phase']}: {state['detail']}; the same command tries again")
            elif state["state"] == "stopped" and not reason.endswith("_cap"):
                warn_of(f"{state['phase']}: {state['detail']}")
        for state in states:
            if state.get("reason") == SETTING_REJECTED:
                raise InputError(self.base_url, f"{state['detail']}. {_after_rejection(job, states)}")
        last = states[-1].get("reason")
        # One rejected request after good replies is about that request, and must not hold up the other runs.
        answered = any(state["completed_responses"] for state in states)
        if last in UNUSABLE_PROVIDER or (last == "invalid_request" and not answered):
            raise InputError(self.base_url, f"{states[-1]['detail']}; nothing more was sent")


def _after_rejection(job: Job, states: list[Json]) -> str:
    if isinstance(job, Completion):
        return "That is an option of `record`: `complete` needs a provider that takes the recorded settings"
    if any(state["central_cost"]["accounted_tokens"] for state in states):
        return "A run has one setting throughout, so add --force to start again, or give another -o"
    return "Nothing was sampled, so the same command goes on with that change"


def _refuse_key_in(job: Job, transport: HttpTransport) -> None:
    texts = {"the question": encode(job.experiment.opening), **job.experiment.files}
    for name, content in texts.items():
        if transport.reveals_key(content):
            raise InputError(name, "holds the API key, which would be written into the run")


def _model(job: Job) -> str:
    provider = job.provider
    extra = f", with {canonical(provider.extra_body)}" if provider.extra_body else ""
    return f"{provider.model} ({provider.protocol}{extra})"


def _ending(state: Json) -> str:
    replies = counted(state["completed_responses"], "reply", "replies")
    if state["state"] == "completed":
        words = "answered"
    elif state["state"] != "stopped":
        words = "reached the boundary"
    elif state["reason"].endswith("_cap"):
        words = "hit its cap"
    else:
        words = f"ended in an error ({state['reason']})"
    return f"{state['phase']} {words} after {replies}"
