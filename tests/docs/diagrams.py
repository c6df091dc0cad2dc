"""Redraws the state diagrams in the manual from their transition tables."""

from gridwarden_control.blci import switch
from gridwarden_control.cls import scheme
from gridwarden_control.machine import mermaid
from tests.support import ROOT

PAGE = ROOT / "docs" / "contributor" / "states.md"


def page():
    numbers = ", ".join(f"`{name}` is {number}" for name, number in scheme.STATE_NUMBERS.items())
    return f"""\
# State machines

`make docs` draws this page from the transition tables that the controller runs, so edit those
and not this. A move that is not drawn here raises an exception.
[conformance.md](../reference/conformance.md) gives the conditions for each move.

## Customer limitation scheme

In G100's numbering of the states, {numbers}.

```mermaid
{mermaid(scheme.TRANSITIONS)}
```

## Load switch

The switch is open in `locked_out` and in `disconnected`. No reconnect leads out of a lockout.

```mermaid
{mermaid(switch.TRANSITIONS)}
```
"""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
