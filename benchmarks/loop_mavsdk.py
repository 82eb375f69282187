"""The yardstick of loop.py: a plain MAVSDK script that reads and sends at the controller's rates."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.offboard import OffboardAsync, VelocityNedYaw
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync


async def read(stream: AsyncIterator[object]) -> None:
    async for _ in stream:
        pass


async def send(offboard: OffboardAsync) -> None:
    print("streaming", flush=True)
    deadline_s = time.monotonic()
    while True:
        await offboard.set_velocity_ned(VelocityNedYaw(0, 0, 0, 0))
        deadline_s += 0.02
        await asyncio.sleep(deadline_s - time.monotonic())


async def main(url: str) -> None:
    async with Mavsdk(Configuration.create_with_component_type(ComponentType.COMPANION_COMPUTER)) as sdk:
        await sdk.add_any_connection(url)
        system = await sdk.first_autopilot(10)
        telemetry, offboard = TelemetryAsync(system), OffboardAsync(system)
        await telemetry.set_rate_position_velocity_ned(50)
        await telemetry.set_rate_attitude_euler(10)
        await asyncio.gather(
            read(telemetry.subscribe_position_velocity_ned()),
            read(telemetry.subscribe_attitude_euler()),
            send(offboard),
        )


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
