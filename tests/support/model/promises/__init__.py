"""The manual's promises. Each class checks some at every look, and others when all is at rest."""

from tests.support.model.promises.asking import Asking
from tests.support.model.promises.brakes import Brakes
from tests.support.model.promises.budget import Budget
from tests.support.model.promises.clocks import Clocks
from tests.support.model.promises.figures import Figures
from tests.support.model.promises.looking import Looking
from tests.support.model.promises.manual import Manual
from tests.support.model.promises.outcomes import Outcomes
from tests.support.model.promises.pausing import Pausing
from tests.support.model.promises.readiness import Readiness
from tests.support.model.promises.replacing import Replacing
from tests.support.model.promises.rolling import Rolling
from tests.support.model.promises.size import Size
from tests.support.model.promises.speaking import Speaking
from tests.support.model.promises.state import State
from tests.support.model.promises.undoing import Undoing

ALL = (
    *(Asking, Looking, Replacing, Brakes, Budget, Clocks, Size, Figures, Outcomes),
    *(Readiness, Rolling, Pausing, Undoing, Speaking, State, Manual),
)
