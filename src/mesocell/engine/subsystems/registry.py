"""The table of subsystems."""

from mesocell.engine.lowering.system import System
from mesocell.engine.methods.method import Method
from mesocell.engine.subsystems.chemistry.subsystem import ChemistrySubsystem
from mesocell.engine.subsystems.interface import Subsystem
from mesocell.engine.subsystems.rules.subsystem import RuleSubsystem
from mesocell.engine.subsystems.space.subsystem import SpaceSubsystem
from mesocell.engine.subsystems.vesicles.subsystem import VesicleSubsystem
from mesocell.engine.subsystems.voltage.subsystem import VoltageSubsystem

#: They plan in this order. The chemistry hoists what the rules have compiled, the plan of space
#: holds that of vesicles, and the cells drive all the rest.
SUBSYSTEMS = (RuleSubsystem, ChemistrySubsystem, VesicleSubsystem, SpaceSubsystem, VoltageSubsystem)


def subsystems_of(system: System, method: Method) -> list[Subsystem]:
    return [kind(system, method) for kind in SUBSYSTEMS if kind.is_in(system.model)]
