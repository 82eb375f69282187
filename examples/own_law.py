"""Compare a PID law with Offboard's, in a preview and in flight: python examples/own_law.py [SITL_URL]"""

import asyncio
import sys

import offboard


class Pid:
    def __init__(self, setup):
        self.sum_h = 0.0

    def steer(self, now):
        self.sum_h += now.d_h * now.dt_s
        a_h = now.bend_h - 2 * now.rate_h - now.d_h - 0.1 * self.sum_h
        a_v = now.bend_v - 2 * now.rate_v - now.d_v
        return a_h, a_v


async def main(url=None):
    offboard.register_law("pid", Pid)
    path = {"type": "circle", "center": (0, 15, 4), "radius": 15}
    gust = offboard.Wind((1.5, 0, 0), 8, 14)
    for law in "nested-saturation", "pid":
        preview = offboard.preview_mission({"path": path, "guidance": {"law": law}}, wind=gust, report=False)
        print(f"{law}: {preview.cross_track_rms_m:.3f} m RMS in a preview")
    summary = await offboard.fly({"path": path, "guidance": {"law": "pid"}, "finish": "land"}, connect=url)
    print(f"pid: {summary.cross_track_rms_m:.3f} m RMS in flight")
    print(summary.outcome, summary.run_folder)


asyncio.run(main(*sys.argv[1:]))
