import pytest

from tests.simulator.bench import NAN, Bench


@pytest.mark.parametrize(
    ("device", "start", "stop"),
    [
        ("sprayer", ("DO_SPRAYER", 1), ("DO_SPRAYER", 0)),
        ("distance trigger", ("DO_SET_CAM_TRIGG_DIST", 8), ("DO_SET_CAM_TRIGG_DIST", 0)),
        ("distance trigger", ("OBLIQUE_SURVEY", 8), ("DO_TRIGGER_CONTROL", 0, -1, -1)),
        ("interval trigger", ("DO_SET_CAM_TRIGG_INTERVAL", 500), ("DO_TRIGGER_CONTROL", 0, -1, -1)),
        ("interval trigger", ("DO_TRIGGER_CONTROL", 1), ("DO_TRIGGER_CONTROL", 0)),
        ("interval trigger", ("IMAGE_START_CAPTURE", 0, 2, 0), ("IMAGE_STOP_CAPTURE",)),
        ("video", ("VIDEO_START_CAPTURE",), ("VIDEO_STOP_CAPTURE",)),
        ("gimbal", ("DO_SET_ROI_LOCATION", 0, 0, 0, 0, 47, 8, 5), ("DO_SET_ROI_NONE",)),
        ("gimbal", ("DO_SET_ROI", 0, 0, 0, 0, 47, 8, 5), ("DO_SET_ROI",)),
    ],
)
def test_a_device_is_on_from_its_start_to_its_stop(device, start, stop):
    bench = Bench()
    assert (bench.command(*start), bench.sim.payload) == ([0], {device})
    assert (bench.command(*stop), bench.sim.payload) == ([0], set())


def test_commands_that_switch_nothing_leave_it_as_it_is():
    bench = Bench()
    bench.command("DO_SET_CAM_TRIGG_DIST", 8)
    bench.command("DO_SET_CAM_TRIGG_DIST", -1)
    bench.command("DO_SET_CAM_TRIGG_DIST", NAN)
    bench.command("IMAGE_START_CAPTURE", 0, 0, 1)
    bench.command("DO_SPRAYER", 0)
    assert bench.sim.payload == {"distance trigger"}


@pytest.mark.parametrize(
    ("controls", "result"), [([], 2), ([(-2, -2)], 2), ([(1, 191)], 0), ([(1, 191), (-3, -3)], 2)]
)
def test_px4_turns_its_gimbal_only_for_whoever_took_it_by_name(controls, result):
    bench = Bench()
    for ids in controls:
        bench.command("DO_GIMBAL_MANAGER_CONFIGURE", *ids, -1, -1)
    assert bench.command("DO_GIMBAL_MANAGER_PITCHYAW", -45, 10) == [result]
    assert bench.sim.gimbal_deg == ((0, 0) if result else (-45, 10))


@pytest.mark.parametrize(("autopilot", "result", "photos"), [("px4", 3, 1), ("ardupilot", 0, 2)])
def test_px4_takes_a_single_photo_only_by_the_older_command(autopilot, result, photos):
    bench = Bench(autopilot)
    assert bench.command("IMAGE_START_CAPTURE", 0, 0, 1) == [result]
    assert (bench.command("DO_DIGICAM_CONTROL", 0, 0, 0, 0, 1), bench.sim.photos) == ([0], photos)


def test_a_trigger_that_is_only_for_auto_is_accepted_and_stays_off():
    bench = Bench("ardupilot", parameters={"CAM_AUTO_ONLY": 1})
    assert (bench.command("DO_SET_CAM_TRIGG_DIST", 8), bench.sim.payload) == ([0], set())
