"""The vocabulary of plans.

An action stores a *plan*, a list of steps. A step is a function that decides inside the
transaction, and returns nothing, more steps to do first, or a ``Wait``. An *effect* is a step that
calls a plugin on a worker, outside the transaction.

A step that raises is undone, and fails its action. For that it must change the database only
through the records that ``tx`` gives it; a statement that writes belongs in ``tx.defer``.

Plans outlive releases, so a step's name and arguments may be added to but never taken away.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from senlin_lite.engine.txn import Txn
from senlin_lite.model.methods import Effect
from senlin_lite.model.records import Action, Step
from senlin_lite.model.status import ActionStatus

P = ParamSpec("P")
EFFECT = "effect"


@dataclass(frozen=True)
class Wait:
    """Parks the action until this time, or until another step resumes it."""

    until: float | None = None
    status: ActionStatus = ActionStatus.WAITING
    again: bool = False  # on waking, repeat this step rather than go on to the next


Next = Wait | list[Step] | None
N = TypeVar("N", bound=Next)


@dataclass(frozen=True)
class StepType(Generic[P, N]):
    """A kind of step. Calling it does not run it, but gives its entry for a plan."""

    name: str
    run: Callable[Concatenate[Txn, Action, P], N]

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> Step:
        assert not args, "a plan stores arguments by name"
        return Step(name=self.name, args=kwargs) if kwargs else Step(name=self.name)


def step(name: str) -> Callable[[Callable[Concatenate[Txn, Action, P], N]], StepType[P, N]]:
    """Makes a step of a function. Its module must be listed in ``engine.registry``."""
    return lambda function: StepType(name, function)


def effect(
    method: Effect,
    *,
    policy_id: str | None = None,
    as_profile: str | None = None,
    at_node: str | None = None,
    optional: bool = False,
    timeout: float | None = None,
    **arguments: Any,
) -> Step:
    """Gives the step that calls a method of the node's profile, of another, or of a policy.

    A call ``at_node`` is about another node than the action's, and changes nothing in its record.
    An optional one may fail. The timeout, by default the action's, counts the calls and the pauses
    between them, but not the wait for a worker.

    What the method returns is left in ``action.state.result``.
    """
    settings = {
        "policy_id": policy_id,
        "as_profile": as_profile,
        "at_node": at_node,
        "optional": optional,
        "timeout": timeout,
        "with": arguments,
    }
    return Step(name=EFFECT, args={"method": method} | {k: v for k, v in settings.items() if v})
