"""An inspection as an OpenHTF phase: python openhtf_phase.py CAPTURE_SET SPEC CALIBRATION"""

import sys

import openhtf as htf

import panelsight


def inspect_panel(test: htf.TestApi, folder: str, spec: str, calibration: str) -> None:
    unit = panelsight.inspect(folder, panelsight.Spec.load(spec), panelsight.Calibration.load(calibration))
    test.dut_id = unit.record["serial"]
    test.attach("report.html", unit.report().encode(), mimetype="text/html")
    # An exception ends the test in ERROR, which neither passes the panel nor fails it.
    if unit.verdict not in ("pass", "fail"):
        raise RuntimeError(f"{unit.verdict}: see the report")
    test.measurements.verdict = unit.verdict


def panel_test(folder: str, spec: str, calibration: str) -> htf.Test:
    phase = htf.measures(htf.Measurement("verdict").equals("pass"))(inspect_panel)
    return htf.Test(phase.with_args(folder=folder, spec=spec, calibration=calibration))


if __name__ == "__main__":
    sys.exit(not panel_test(*sys.argv[1:4]).execute())
