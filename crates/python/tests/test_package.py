import csv
import json
import os
import runpy
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile

import panelsight as ps

CAMERA = ps.Camera("rggb", 10)


def findings(record):
    return {key: record[key] for key in ("serial", "verdict", "defects", "measurements", "checks")}


@pytest.fixture(scope="module")
def expected(lot):
    return findings(json.loads((lot / "record.json").read_text()))


def test_a_folder_gives_the_record_that_rust_does_with_its_maps_and_report(
    unit, spec, calibration, expected, tmp_path
):
    calibration.save(tmp_path / "calibration.json")
    assert ps.Calibration.load(tmp_path / "calibration.json").model == spec.model == "SAMPLE"
    inspection = ps.inspect(unit, spec, calibration)
    assert findings(inspection.record) == expected
    assert inspection.verdict == "fail"
    inspection.save(tmp_path / "record.json")
    assert json.loads((tmp_path / "record.json").read_text()) == inspection.record
    assert "S1-0001" in inspection.report()
    entered = (Path(__file__).parents[3] / "tests/formats/record-1.json").read_text()
    (tmp_path / "record.json").write_text(entered)
    with pytest.raises(ps.Error, match="a person's entries"):
        inspection.save(tmp_path / "record.json")
    assert (tmp_path / "record.json").read_text() == entered

    maps = inspection.maps()
    assert {each.shape for each in maps.values()} == {(64, 96)}
    assert np.unravel_index(maps["black"].argmax(), (64, 96)) == (14, 20)
    assert maps["red"][50, 75] < 0.6 * maps["red"][50, 70]
    assert np.median(maps["white"]) == pytest.approx(1, abs=0.02)
    assert maps["luminance"][28:36, 44:52].mean() == pytest.approx(
        expected["measurements"]["luminance"], 0.02
    )
    assert "luminance" not in ps.inspect(unit, spec).maps()


def unaligned(pixels):
    shifted = np.frombuffer(b"\0" + pixels.tobytes(), np.uint16, offset=1).reshape(pixels.shape)
    assert not shifted.flags.aligned
    return shifted


@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        unaligned,
        lambda pixels: pixels.astype(">u2"),
        lambda pixels: pixels.astype(np.int64)[..., np.newaxis],
        lambda pixels: pixels[::-1].copy()[::-1],
        lambda pixels: pixels.repeat(2, axis=1)[:, ::2],
    ],
)
def test_arrays_give_the_same_however_they_lie_in_memory(
    unit, spec, calibration, expected, read_frames, stored
):
    frames = [frame._replace(pixels=stored(frame.pixels)) for frame in read_frames(unit)]
    assert findings(ps.inspect_frames(frames, CAMERA, spec, calibration, serial="S1-0001").record) == expected


def test_a_camera_may_use_its_one_buffer_again_and_its_errors_come_through(
    unit, spec, calibration, expected, read_frames
):
    frames = read_frames(unit)
    buffer = np.empty_like(frames[0].pixels)

    def capture(count):
        for frame in frames[:count]:
            buffer[:] = frame.pixels
            yield frame._replace(pixels=buffer)
        if count < len(frames):
            raise TimeoutError

    inspection = ps.inspect_frames(
        capture(len(frames)), CAMERA, spec, calibration, serial="S1-0001", measurements={"response_ms": 21}
    )
    assert inspection.record["defects"] == expected["defects"]
    assert inspection.record["measurements"]["response_ms"] == 21
    with pytest.raises(TimeoutError):
        ps.inspect_frames(capture(4), CAMERA, spec, calibration, serial="S1-0001")


def test_bgr_is_rgb_the_other_way_round(unit, spec, read_frames):
    def developed(pixels):
        return np.dstack([pixels[::2, ::2], pixels[::2, 1::2], pixels[1::2, 1::2]])

    rgb = [frame._replace(pixels=developed(frame.pixels)) for frame in read_frames(unit)]
    bgr = [frame._replace(pixels=frame.pixels[..., ::-1]) for frame in rgb]
    as_rgb, as_bgr, mistaken = (
        ps.inspect_frames(frames, ps.Camera(layout, 10), spec, serial="A").record
        for frames, layout in [(rgb, "rgb"), (bgr, "bgr"), (bgr, "rgb")]
    )
    assert findings(as_rgb) == findings(as_bgr)
    assert as_rgb["registration"] == as_bgr["registration"]
    assert {**as_rgb, "inspected_at": None} != {**mistaken, "inspected_at": None}


def test_arrays_calibrate_as_their_folder_does(lot, unit, spec, expected, read_frames):
    rows = list(csv.reader((lot / "calibration/readings.csv").read_text().splitlines()))[1:]
    readings = [ps.Reading(row[0], *map(float, row[1:])) for row in rows]
    frames = read_frames(lot / "calibration")
    calibration = ps.calibrate_frames(frames, CAMERA, spec, readings, serial="REF")
    assert findings(ps.inspect(unit, spec, calibration).record) == expected
    with pytest.raises(ps.Error, match="the luminance is NaN"):
        ps.calibrate_frames(frames, CAMERA, spec, [readings[0]._replace(luminance=np.nan)], serial="REF")


PLAIN = np.full((100, 120), 500, np.uint16)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (("white", PLAIN / 1023, 1e3), "white frame is of float64"),
        (("white", PLAIN > 0, 1e3), "is of bool"),
        (("white", PLAIN.astype(np.uint8), 1e3), "uint8, too narrow for 10 bits"),
        (("white", PLAIN.tolist(), 1e3), "is a list; give a NumPy array"),
        (("white", None, 1e3), "is a NoneType"),
        (("red", PLAIN << 6, 1e3), "red frame goes up to 32000, beyond the camera's 10 bits"),
        (("red", -PLAIN.astype(np.int16), 1e3), "goes down to -500"),
        (("red", np.dstack([PLAIN] * 3), 1e3), r"\(100, 120, 3\); the layout rggb takes"),
        (("red", PLAIN.ravel(), 1e3), r"\(12000,\)"),
        (("red", PLAIN[:0], 1e3), "no pixels"),
        (("red", PLAIN[:9], 1e3), "120×9"),
        (("red", PLAIN, 0), "an exposure of 0 µs"),
        (("whyte", PLAIN, 1e3), "whyte"),
    ],
)
def test_a_wrong_frame_is_refused_by_name(spec, frame, words):
    with pytest.raises(ps.Error, match=words):
        ps.inspect_frames([frame], CAMERA, spec, serial="A")


def test_faults_have_the_programs_own_messages(spec, calibration, tmp_path):
    frames = [ps.Frame("white", PLAIN, 1e3)]
    for call, words in [
        (lambda: ps.inspect(tmp_path, spec), "it has no capture.json"),
        (lambda: ps.Spec.load("MI0430"), "MI0430J1T"),
        (lambda: ps.Calibration.load(tmp_path / "none.json"), "none.json"),
        (lambda: ps.Camera("mono", 17), "use 8 to 16"),
        (lambda: ps.inspect_frames(frames, ps.Camera("bayer", 10), spec, serial="A"), "layout.*rggb"),
        (lambda: ps.inspect_frames(frames, CAMERA, spec, calibration, serial="A"), "120×100"),
        (lambda: ps.inspect_frames(frames, CAMERA, spec, serial=" "), "`serial` is empty"),
        (lambda: ps.inspect_frames([], CAMERA, spec, serial="A"), "frame"),
        (lambda: ps.inspect_frames(frames, CAMERA, spec, serial="A", measurements={"x": np.inf}), "finite"),
        (lambda: ps.judge({"serial": "A"}), "not a record"),
        (lambda: ps.scan(PLAIN, mm_per_px=-1), "a scale of -1"),
        (lambda: ps.scan(PLAIN / 2), "float64"),
    ]:
        with pytest.raises(ps.Error, match=words):
            call()


def test_a_record_is_judged_again_and_left_as_it_was(lot, spec):
    record = json.loads((lot / "record.json").read_text())
    assert ps.judge(lot / "record.json", spec) == record
    mended = {**record, "defects": []}
    assert (ps.judge(mended, spec)["verdict"], mended["verdict"]) == ("pass", "fail")
    with pytest.raises(ps.Error, match="SAMPLE"):
        ps.judge(record, ps.Spec.load("MI0430J1T"))


def test_a_photograph_is_scanned_alike_as_an_array_and_as_a_file(tmp_path):
    y, x = np.mgrid[:300, :400]
    light = 200 - 120 * (np.hypot(x - 250, y - 100) < 4) + np.random.default_rng(1).normal(0, 1, x.shape)
    for pixels in (np.dstack([light] * 3).astype(np.uint8), (16 * light).astype(np.uint16)):
        found = ps.scan(pixels, mm_per_px=0.1)
        (spot,) = found["defects"]
        assert (spot["x_px"], spot["y_px"]) == pytest.approx((250.5, 100.5), abs=1)
        tifffile.imwrite(tmp_path / "screen.tif", pixels)
        assert ps.scan(tmp_path / "screen.tif", mm_per_px=0.1) == found


def test_the_patterns_are_the_sequence_of_a_capture(unit, spec, read_frames):
    steps = ps.patterns(spec)
    assert [step.pattern for step in steps] == [frame.pattern for frame in read_frames(unit)]
    pictures = {step.pattern: step.picture for step in steps}
    assert pictures["sidelight"] is None
    assert np.array_equal(pictures["red"], np.full((64, 96, 3), [255, 0, 0], np.uint8))


def test_other_threads_run_while_it_works(unit, spec, calibration, expected, tmp_path):
    """A calibration comes through a pipe, which nobody could fill while its reader held the GIL."""
    pipe = tmp_path / "pipe.json"
    os.mkfifo(pipe)
    script = (
        "import sys, threading, panelsight as ps\n"
        "sys.setswitchinterval(1e6)\n"
        "reader = threading.Thread(target=lambda: print(ps.Calibration.load(sys.argv[1]).model))\n"
        "reader.start()\n"
        "open(sys.argv[1], 'w').write(open(sys.argv[2]).read())\n"
    )
    calibration.save(tmp_path / "calibration.json")
    command = [sys.executable, "-B", "-c", script, pipe, tmp_path / "calibration.json"]
    assert subprocess.check_output(command, text=True, timeout=120) == "SAMPLE\n"

    records = []
    threads = [
        threading.Thread(target=lambda: records.append(ps.inspect(unit, spec, calibration).record))
        for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [findings(record) for record in records] == [expected] * 3


def test_the_stubs_describe_the_native_module():
    subprocess.run([sys.executable, "-B", "-m", "mypy.stubtest", "panelsight._native"], check=True)


def test_openhtf_passes_a_good_unit_fails_a_bad_one_and_blames_no_panel_for_the_station(
    lot, unit, spec_file, calibration, tmp_path
):
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/openhtf_phase.py"))
    calibration.save(tmp_path / "calibration.json")
    spoilt = tmp_path / "spoilt"
    spoilt.mkdir()
    for file in unit.iterdir():
        (spoilt / file.name).symlink_to(unit / "red.tif" if file.name == "blue.tif" else file)
    records = []
    for folder in (lot / "calibration", unit, spoilt):
        test = example["panel_test"](str(folder), str(spec_file), str(tmp_path / "calibration.json"))
        test.add_output_callbacks(records.append)
        test.execute()
    outcomes = [(record.dut_id, record.outcome.name) for record in records]
    assert outcomes == [("S1-REF", "PASS"), ("S1-0001", "FAIL"), ("S1-0001", "ERROR")]
    assert b"S1-0001" in records[1].phases[-1].attachments["report.html"].data
