"""Warp's device for one of JAX's; or why Warp cannot use it, and what would help."""

from typing import Any

import warp as wp

from jaxshop.engines.base import EngineError, UnsupportedError
from jaxshop.engines.devices import DRIVERS

_FOR_CUDA_12 = "install a +cu12 wheel of Warp from its releases on GitHub"


def warp_device(jax_device: Any) -> Any:
    """Call `wp.init` first.

    Raises:
        UnsupportedError: The card, the driver or the build of Warp would have to change.
        EngineError: Warp does not see the card now.
    """
    if jax_device.platform == "cpu":
        return wp.device_from_jax(jax_device)
    cannot = f"Warp cannot use the {jax_device.device_kind}"
    if jax_device.platform != "gpu" or "rocm" in jax_device.client.platform_version.lower():
        raise UnsupportedError(f"{cannot}: it runs on NVIDIA's GPUs only. Use --engine jax.")
    toolkit, driver = wp.get_cuda_toolkit_version(), wp.get_cuda_driver_version()
    if toolkit is None:
        raise UnsupportedError(
            f"{cannot}: this build of Warp has no CUDA. Run "
            "`pip install --force-reinstall warp-lang`."
        )
    built = f"this build of Warp is for CUDA {toolkit[0]}"
    # The card comes first, since no driver would help. JAX knows it even if Warp sees none.
    capability = float(jax_device.compute_capability)
    least = min(wp.get_cuda_supported_archs(), default=0) / 10
    if capability < least:
        raise UnsupportedError(
            f"{cannot}: the card has compute capability {capability}, and {built}, which needs "
            f"{least}. Use --engine jax{f', or {_FOR_CUDA_12}' * (toolkit[0] > 12)}."
        )
    if driver and driver[0] < toolkit[0]:
        wanted = f" to {DRIVERS[toolkit[0]]} or later" if toolkit[0] in DRIVERS else ""
        raise UnsupportedError(
            f"{cannot}: the driver is for CUDA {driver[0]}.{driver[1]}, and {built}. Update "
            f"NVIDIA's driver{wanted}{f', or {_FOR_CUDA_12}' * (driver[0] == 12)}."
        )
    if jax_device.local_hardware_id >= wp.get_cuda_device_count():
        cause = "does not see it" if driver else "could not start NVIDIA's driver"
        raise EngineError(f"{cannot}: it {cause}. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES.")
    return wp.device_from_jax(jax_device)
