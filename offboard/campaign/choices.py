"""This module checks the faults and the parameters that a user chooses for a campaign against its vehicles."""

from collections.abc import Mapping, Sequence

from offboard.campaign.faults import FAULTS, Craft, Fault
from offboard.campaign.firmware_faults import FIRMWARE_FAULTS
from offboard.errors import InputError
from offboard.simulator.simulator import AUTOPILOTS
from offboard.testing.vehicle import Setup
from offboard.wording import suggestion

# The second is a refusal that only the sweep's own missions are sure to earn.
NOT_DRAWN = ("none", "own-fence-across-path")


def faults_for(craft: Craft, names: Sequence[str], *, on_firmware: bool) -> list[Fault]:
    """Give those of the named faults that this vehicle can have. With no names, give all that it can have."""
    table = FIRMWARE_FAULTS if on_firmware else FAULTS
    return [
        fault
        for name, fault in table.items()
        if name not in NOT_DRAWN and craft in fault.crafts and (name in names or not names)
    ]


def chosen_faults(given: Sequence[str], *, on_firmware: bool) -> tuple[str, ...]:
    """Give each fault once, in the table's order, so that the order of the options changes no run."""
    known = [name for name in FAULTS if name not in NOT_DRAWN]
    for name in given:
        if name not in known:
            raise InputError(f"there is no fault {name!r}; {suggestion(str(name), known)}")
        if on_firmware and name not in FIRMWARE_FAULTS:
            raise InputError(f"real firmware cannot be given {name}; only {', '.join(FIRMWARE_FAULTS)}")
    return tuple(name for name in known if name in given)


def chosen_parameters(
    given: Mapping[str, float], crafts: Sequence[Craft], *, on_firmware: bool
) -> dict[str, float]:
    """Check the parameters, and give them sorted. Real firmware is asked whether it has them as it starts."""
    Setup(parameters=given)  # It checks the names' form, and the numbers.
    defaults = {name: value for each in crafts for name, value in AUTOPILOTS[each].default_parameters.items()}
    for name, value in given.items() if not on_firmware else ():
        if name not in defaults:
            raise InputError(
                f"the built-in simulator has no {name} on these vehicles: check the name, or give --sitl"
            )
        if isinstance(defaults[name], int) and value != int(value):
            raise InputError(f"{name} is {value:g}; it must be a whole number")
    return dict(sorted(given.items()))
