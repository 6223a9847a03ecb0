"""The projection rule applied to a recorded trajectory: accounting, not a prediction of behaviour."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from reverpi_tui.forensics.actions.names import message_label
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.mechanism.simulation import Simulation
from reverpi_tui.forensics.model import Arm, Context, Request, Run
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Step, Track

CAVEAT = (
    "This is accounting on a fixed trajectory. It predicts nothing about behaviour: a model that was sent "
    "these replacements might have made other calls, more requests or another answer."
)


class CacheBreak(NamedTuple):
    message: int
    """The index of the first message that the previous request sent whole and this one would not."""
    resent_bytes: int
    """What would be sent again from there on, which a prefix cache could no longer serve."""


class WhatIfStep(NamedTuple):
    step: Step
    context: Context | None
    """What would have been sent; None where the record has no context."""
    whole_bytes: int = 0
    """The size of the messages with no projection."""
    replaced: int = 0
    new: tuple[int, ...] = ()
    """The indices of the messages that would be replaced for the first time."""
    cache_break: CacheBreak | None = None

    @property
    def saved_bytes(self) -> int:
        return self.whole_bytes - self.context.size if self.context else 0


@dataclass(frozen=True)
class WhatIf:
    track: Track
    policy: Policy
    protect_unknown: bool
    steps: list[WhatIfStep]
    observations: int
    unknown_flags: int
    """How many of the observations have no recorded error flag."""

    @cached_property
    def boundary(self) -> WhatIfStep | None:
        """The first request in which anything would be replaced."""
        return next((step for step in self.steps if step.new), None)

    @property
    def known(self) -> list[WhatIfStep]:
        return [step for step in self.steps if step.context]

    @property
    def whole_bytes(self) -> int:
        return sum(step.whole_bytes for step in self.steps)

    @property
    def saved_bytes(self) -> int:
        return sum(step.saved_bytes for step in self.steps)

    def agreement(self) -> tuple[int, int]:
        """How many recorded eligibility decisions come out the same, and how many are recorded."""
        agreed = [
            index in simulated.decisions and simulated.decisions[index].eligible == decision.eligible
            for (_, request), simulated, *_ in self.steps
            if request.context and simulated
            for index, decision in request.context.decisions.items()
        ]
        return sum(agreed), len(agreed)

    def as_json(self, *, decisions: bool = False) -> Json:
        """The result as JSON. `decisions` lists each request's tool results, which grows quadratically."""
        agreed, recorded = self.agreement()
        known = bool(self.known)
        return {
            "task": self.track.run.task,
            "arm": self.track.arm.name,
            "scripted": self.track.run.scripted,
            "caveat": CAVEAT,
            "policy": self.policy.settings(),
            "unknown_error_flags": {"count": self.unknown_flags, "protected": self.protect_unknown},
            "first_boundary": self.boundary.step.as_json() if self.boundary else None,
            "whole_bytes": self.whole_bytes if known else None,
            "saved_bytes": self.saved_bytes if known else None,
            "recorded_decisions": {"count": recorded, "reproduced": agreed} if recorded else None,
            "requests": [_step_json(step, decisions) for step in self.steps],
        }


def what_if(
    track: Track, policy: Policy, *, protect_unknown: bool = False, progress: Progress = no_progress
) -> WhatIf:
    """Work out what each request of a track would have sent under a projection policy.

    A result without an error flag counts as a success, unless `protect_unknown` (ReVerPi's way).
    """
    policy = replace(policy, mode="apply")
    simulation = Simulation(policy, protect_unknown)
    steps = []
    sent_before = 0
    for done, step in enumerate(track.steps):
        progress(done, len(track.steps))
        if step.request.context is None:
            steps.append(WhatIfStep(step, None))
            continue
        answered = step.request.reply is not None and not step.request.error
        context, whole, replaced, new = simulation.advance(step.request.context, answered)
        steps.append(WhatIfStep(step, context, whole, replaced, new, _cache_break(context, new, sent_before)))
        sent_before = len(context.messages)
    return WhatIf(track, policy, protect_unknown, steps, simulation.observations, simulation.unknown_flags)


def _cache_break(context: Context, new: tuple[int, ...], sent_before: int) -> CacheBreak | None:
    if not new or new[0] >= sent_before:
        return None
    return CacheBreak(new[0], sum(message.body.size for message in context.messages[new[0] : sent_before]))


def simulated_run(run: Run, policy: Policy, *, progress: Progress = no_progress) -> Run:
    """A copy of a run with the contexts that the policy would have sent. Replies and usage stay the same."""
    copies: dict[Request, Request] = {}
    for arm in list(run.arms.values()) or [run.prefix]:
        for (_, request), context, *_ in what_if(Track(run, arm), policy, progress=progress).steps:
            copies.setdefault(request, replace(request, context=context))

    def copy(part: Arm) -> Arm:
        return replace(part, requests=[copies[request] for request in part.requests])

    arms = {name: copy(arm) for name, arm in run.arms.items()}
    return replace(run, prefix=copy(run.prefix), arms=arms, policy=policy.settings())


def _step_json(item: WhatIfStep, decisions: bool) -> Json:
    context, recorded, cut = item.context, item.step.request.context, item.cache_break
    figures = {
        "context_recorded": recorded.recorded if recorded else None,
        "whole_bytes": item.whole_bytes,
        "sent_bytes": context.size if context else None,
        "saved_bytes": item.saved_bytes,
        "replaced": item.replaced,
        "newly_replaced": [_observation_json(context, at) for at in item.new] if context else None,
        "cache_break": {"message": cut.message + 1, "resent_bytes": cut.resent_bytes} if cut else None,
    }
    if decisions:
        figures["decisions"] = (
            [_observation_json(context, at) for at in context.decisions] if context else None
        )
    return item.step.as_json() | (figures if context else dict.fromkeys(figures))


def _observation_json(context: Context, index: int) -> Json:
    message, decision = context.messages[index], context.decisions[index]
    return {
        "message": index + 1,
        "call_id": message.answers.id if message.answers else None,
        "observation": message_label(message),
        "eligible": decision.eligible,
        "reason": decision.reason,
        "original_bytes": decision.original_bytes,
        "projected_bytes": decision.projected_bytes,
    }
