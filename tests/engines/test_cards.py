"""Why Warp cannot use a card."""

from types import SimpleNamespace

import pytest

from jaxshop.engines.base import EngineError, UnsupportedError

cards = pytest.importorskip("jaxshop.engines.fused.cards")


def device_for(monkeypatch, card="8.0", driver=(13, 0), toolkit=(13, 4), seen=1, kind="cuda 13"):
    warp = SimpleNamespace(
        get_cuda_toolkit_version=lambda: toolkit,
        get_cuda_driver_version=lambda: driver,
        get_cuda_supported_archs=lambda: [75, 80, 120] if toolkit[0] == 13 else [52, 75, 80],
        get_cuda_device_count=lambda: seen,
        device_from_jax=lambda device: [f"cuda:{n}" for n in range(seen)][device.local_hardware_id],
    )
    monkeypatch.setattr(cards, "wp", warp)
    return cards.warp_device(
        SimpleNamespace(
            platform="gpu",
            device_kind="Card",
            compute_capability=card,
            local_hardware_id=0,
            client=SimpleNamespace(platform_version=kind),
        )
    )


@pytest.mark.parametrize(
    "machine", [{"card": "7.5"}, {"card": "12.0"}, {"card": "7.0", "toolkit": (12, 9)}]
)
def test_a_card_that_it_can_use(monkeypatch, machine):
    assert device_for(monkeypatch, **machine) == "cuda:0"


@pytest.mark.parametrize(
    ("machine", "error", "message"),
    [
        ({"card": "7.0"}, UnsupportedError, r"capability 7\.0.* needs 7\.5.*\+cu12 wheel"),
        ({"driver": (12, 4)}, UnsupportedError, r"CUDA 12\.4.*driver to 580 or later.*\+cu12"),
        ({"toolkit": None}, UnsupportedError, "has no CUDA.*pip install"),
        ({"kind": "PJRT C API rocm 7"}, UnsupportedError, "NVIDIA's GPUs only"),
        ({"driver": None}, EngineError, "could not start NVIDIA's driver"),
        ({}, EngineError, "does not see it.*CUDA_VISIBLE_DEVICES"),
    ],
)
def test_the_reason_comes_with_its_remedy(monkeypatch, machine, error, message):
    with pytest.raises(EngineError, match=f"Warp cannot use the Card: .*{message}") as raised:
        device_for(monkeypatch, seen=0, **machine)
    assert raised.type is error
