"""Fits a piece of equipment to each role that a site has."""

from collections.abc import Iterable, Mapping
from functools import partial

from gridwarden_control import Settings
from gridwarden_simulator.equipment.base import Equipment
from gridwarden_simulator.equipment.controllable import ControllableEquipment
from gridwarden_simulator.equipment.models import DEVICES, METERS, RELAYS
from gridwarden_simulator.equipment.relays import Contact
from gridwarden_simulator.equipment.timeline import Timeline
from gridwarden_simulator.plant import Device, Plant


def wire(
    settings: Settings, plant: Plant, timeline: Timeline, models: Mapping[str, str], seed: int
) -> dict[str, Equipment]:
    def model(role: str, choices: Iterable[str]) -> str:
        names = list(choices)
        if (name := models.get(role, names[0])) not in names:
            raise ValueError(f"{name} cannot be the {role}. Choose from: {', '.join(names)}.")
        return name

    fitted: dict[str, Equipment] = {"meter": METERS[model("meter", METERS)](timeline, plant, seed)}
    if settings.blci:
        fitted["switch"] = RELAYS[model("switch", RELAYS)](timeline, _switch(plant))
    for name, device in plant.devices.items():
        steered = DEVICES[device.settings.kind]
        chosen = model(name, [*steered, *RELAYS] if device.settings.kind == "load" else steered)
        if chosen in RELAYS:
            fitted[name] = RELAYS[chosen](timeline, _on_off(device))
        else:
            fitted[name] = steered[chosen](timeline, plant, device)
        if device.settings.isolator:
            role = f"{name} isolator"
            fitted[role] = RELAYS[model(role, RELAYS)](
                timeline, _isolator(plant, name, fitted[name])
            )
    for equipment in fitted.values():
        equipment.power_up()
    return fitted


def _switch(plant: Plant) -> Contact:
    return Contact(lambda: plant.switch_closed, partial(setattr, plant, "switch_closed"))


def _on_off(load: Device) -> Contact:
    def move(closed: bool) -> None:
        load.setpoint_a = load.settings.rating_a if closed else 0.0

    move(False)
    return Contact(lambda: load.setpoint_a > 0, move)


def _isolator(plant: Plant, name: str, behind: Equipment) -> Contact:
    def move(closed: bool) -> None:
        plant.isolated = {*plant.isolated} - {name} if closed else {*plant.isolated, name}
        if closed and isinstance(behind, ControllableEquipment):
            behind.restart()

    return Contact(lambda: name not in plant.isolated, move)
