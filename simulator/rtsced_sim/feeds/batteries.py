"""Batteries, as a user describes them on the command line."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from rtsced_schemas import InputError, Resource
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming, suggestion
from rtsced_sim.feeds import rts_gmlc_data as rts_gmlc

RTS_GMLC = "rts-gmlc"
_Positive = Annotated[float, Field(gt=0)]


class Battery(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    node: str
    mw: _Positive
    mwh: _Positive
    id: str | None = None
    efficiency: Annotated[float, Field(ge=0.01, le=1)] = 0.85
    """Of the round trip. The loss is taken while it charges, so `mwh` is what it can deliver."""
    start_mwh: float | None = None
    final_mwh: float | None = None
    value: Annotated[float, Field(ge=0)] | None = None
    """$/MWh of stored energy, which it then bids. Without it, it has a final target."""

    def resource(self) -> Resource:
        start_mwh = self.mwh / 2 if self.start_mwh is None else self.start_mwh
        storage = {
            "energy_mwh": start_mwh,
            "max_energy_mwh": self.mwh,
            "charge_efficiency": self.efficiency,
        }
        if self.final_mwh is not None or self.value is None:
            storage["final_energy_mwh"] = start_mwh if self.final_mwh is None else self.final_mwh
        value = self.value or 0.0
        content = {
            "id": self.id or f"{self.node}_BATTERY",
            "node": self.node,
            "min_mw": -self.mw,
            "max_mw": self.mw,
            "offer": [
                {"up_to_mw": 0, "price": round(value * self.efficiency, 6)},
                {"up_to_mw": self.mw, "price": value},
            ],
            "storage": storage,
        }
        return validate(Resource, content)


def parse_battery(text: str) -> Battery:
    parts = [part.strip() for part in text.split(",")]
    own = rts_gmlc.battery() if parts[0] == RTS_GMLC else {}
    given: dict[str, str] = {}
    with naming(f"--battery {text}"):
        for part in parts[bool(own) :]:
            name, equals, setting = (word.strip() for word in part.partition("="))
            name = name.lower()
            if not equals:
                raise InputError(f"should look like node=101,mw=50,mwh=200, or {RTS_GMLC}")
            if name not in Battery.model_fields:
                raise InputError(
                    f"unknown setting {name!r}{suggestion(name, Battery.model_fields)}"
                )
            if name in given:
                raise InputError(f"{name} is given twice")
            given[name] = setting
        battery = validate(Battery, own | given)
        battery.resource()
    return battery
