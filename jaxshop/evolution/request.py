"""What a run was asked for: as the user gave it, and as run.json stores it."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from jaxshop.errors import InputError
from jaxshop.evolution.definitions import columns_read
from jaxshop.evolution.grammar import CHANGEOVER_TERMINALS
from jaxshop.evolution.presets import BEST
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.settings import Settings, known_settings
from jaxshop.evolution.sums.budget import sized
from jaxshop.readers import Reading
from jaxshop.readers.sources import Specs, as_list, instances_of, read_sources
from jaxshop.shop.dynamic import DynamicShop, ShopsLike, reads_file
from jaxshop.shop.objectives import OBJECTIVES

_SETS = ("train", "validation", "test")


@dataclass(frozen=True, eq=False)
class ShopRequest:
    """The arguments that name the shops of a run. None stands for one that was not given."""

    train: Specs | None = None
    validation: Specs | None = None
    test: Specs | None = None
    hold_out: float | None = None
    shop: ShopsLike | None = None
    utilisation: float | Sequence[float] | None = None
    shop_parameters: dict[str, Any] | None = None
    reading: Reading | None = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def load(self) -> Shops:
        return Shops.load(**self.given)

    def to_json(self, folder: Path, shops: Shops) -> dict[str, Any]:
        """A set of Python objects becomes None. Job types are stored whole, from the loaded
        `shops`. `folder` is where the result will be stored."""
        stored = self.given
        for key in stored.keys() & _SETS:
            specs = as_list(stored[key])
            named = all(isinstance(spec, str | os.PathLike) for spec in specs)
            stored[key] = list(map(os.fspath, specs)) if named else None
        if self.shop is not None:
            stored["shop"] = _shops_as_json(self.shop)
        if reads_file(self.shop_parameters):
            types = {"job_types": asdict(shops.dynamic[0].job_types)}
            stored["shop_parameters"] = stored["shop_parameters"] | types
        reading = self.reading or Reading()
        # A relative path lets the run move together with its data.
        base, here = reading.folder.resolve(), folder.resolve()
        relative = os.path.relpath(base, here) if base.anchor == here.anchor else base
        return stored | {"reading": asdict(reading) | {"folder": relative}}

    def resuming(self, stored: dict[str, Any], folder: Path) -> "ShopRequest":
        """What is given again counts, to be compared later; the rest is what the run began with."""
        given, began = self.given, dict(stored)
        again = asdict(given.pop("reading", Reading()))
        options = {"conventions": 1} | began.pop("reading")  # format 1 does not name them
        options |= {
            name: value for name, value in again.items() if value != getattr(Reading(), name)
        }
        reading = Reading.of(options | {"folder": (folder / options["folder"]).resolve()})
        if isinstance(reading.plant, str | os.PathLike):
            base = reading.folder if again["plant"] is None else Path.cwd()
            reading = replace(reading, plant=base / os.path.expanduser(reading.plant))
        for key in began.keys() & _SETS - given.keys():
            if began[key] is None:
                raise InputError(
                    f"{folder}: the {key} instances were Python objects. Pass them again."
                )
            began[key] = read_sources(began[key], reading)
        began["shop"] = stored_shops(began.get("shop"))
        if isinstance(given.get("shop_parameters"), dict):
            given["shop_parameters"] = began.get("shop_parameters", {}) | given["shop_parameters"]
        return ShopRequest(**began | given, reading=replace(reading, folder=Path()))


def _shops_as_json(shop: Any) -> Any:
    if isinstance(shop, list | tuple):
        return list(map(_shops_as_json, shop))
    return asdict(shop) if isinstance(shop, DynamicShop) else shop


def stored_shops(shop: Any) -> Any:
    """The `shop` of a request, from run.json."""
    if isinstance(shop, list):
        return list(map(stored_shops, shop))
    return DynamicShop(**shop) if isinstance(shop, dict) else shop


SHOP_KEYS = tuple(field.name for field in fields(ShopRequest))
READING_KEYS = tuple(field.name for field in fields(Reading) if field.name != "folder")


def settings_for(shops: Shops, preset: str = "quick", **given: Any) -> Settings:
    """The settings of a new run, with the defaults that suit its shops."""
    settings = Settings.of(preset, dynamic=bool(shops.dynamic), flexible=shops.flexible, **given)
    if not shops.dynamic and (settings.training_warmup, settings.training_jobs) != (None, None):
        raise InputError("training_warmup and training_jobs need a dynamic shop.")
    if settings.routing_terminals and not shops.flexible:
        raise InputError("routing_terminals need training shops that have a choice of machines.")
    for header in columns_read(settings.own):
        if shops.dynamic:
            raise InputError(f"A dynamic shop has no table, so no column {header!r} to read.")
        for instance in instances_of(
            [*shops.train, *(shops.validation or ()), *(shops.test or ())]
        ):
            instance.column(header)  # or else the run would fail late, on the set that lacks it
    named = known_settings(given)
    if settings.representation == "sum":
        settings = sized(shops, settings, named.keys(), thorough=str(preset).casefold() == BEST)
    usual = settings.representation in ("extended", "sum") and "terminals" not in named
    if usual and any(source.has_changeovers for source in shops.train):
        return replace(settings, terminals=(*settings.terminals, *CHANGEOVER_TERMINALS))
    return settings


@dataclass(frozen=True)
class StoredRequest:
    """The content of run.json."""

    preset: str
    settings: dict[str, Any]
    where: dict[str, Any]  # a ShopRequest
    shops: dict[str, str]  # fingerprints

    def __post_init__(self) -> None:
        for key in ("settings", "where", "shops"):
            if not (isinstance(table := getattr(self, key), dict) and table):
                raise ValueError(f"{key} is no table")
        reading = self.where["reading"]
        if not (isinstance(reading, dict) and isinstance(reading["folder"], str)):
            raise ValueError("reading is no table with a folder")
        if unknown := self.where.keys() - SHOP_KEYS:
            raise ValueError(f"{min(unknown)} is unknown")

    def resumed_settings(self, given: dict[str, Any], folder: Path) -> Settings:
        """What is given again counts, to be compared later; the rest is what the run began with."""
        began = dict(self.settings)
        if given.keys() & {"objective", "objectives"}:
            began |= {"objective": None, "objectives": None}
        elif (first := began.get("objective")) is not None:
            names = began.get("objectives") or [first]
            if own := [str(name) for name in names if str(name) not in OBJECTIVES]:
                raise InputError(
                    f"{folder}: the objective {own[0]} was a Python function. Pass it again."
                )
        if given.keys() & {"generations", "stall"}:
            began["minutes"] = None
        return Settings(**began | known_settings(given))
