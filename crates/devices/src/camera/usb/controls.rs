//! Holding a camera's controls at values that are the same after every power cycle.

use std::{collections::BTreeMap, io, thread, time::Duration};

use v4l::v4l_sys::*;

use super::node::{Node, text};
use crate::{Device, camera::UsbSettings, error::Result};

/// A lens's motor reads back where it is, and takes about a second from end to end.
const MAX_READ_BACKS: u32 = 10;
const READ_BACK_PAUSE: Duration = Duration::from_millis(150);

#[derive(Clone, Copy)]
enum Hold {
    At(i64),
    AtMinimum,
    AtDefault,
    /// At its default, unless the calibration was made with it as it was found.
    AtDefaultIfStated,
}

const MANUAL: Hold = Hold::At(v4l2_exposure_auto_type_V4L2_EXPOSURE_MANUAL as i64);
const OFF: Hold = Hold::At(0);

/// Each automatic mode comes before the control that it locks. The names are `v4l2-ctl`'s, and are kept here
/// because the kernel has changed its own, and a calibration must outlast that.
const HELD: [(u32, &str, Hold); 36] = [
    (V4L2_CID_EXPOSURE_AUTO, "auto_exposure", MANUAL),
    (V4L2_CID_EXPOSURE_AUTO_PRIORITY, "exposure_dynamic_framerate", OFF),
    (V4L2_CID_AUTO_WHITE_BALANCE, "white_balance_automatic", OFF),
    (V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, "white_balance_auto_preset", OFF),
    (V4L2_CID_AUTOGAIN, "gain_automatic", OFF),
    (V4L2_CID_ISO_SENSITIVITY_AUTO, "iso_sensitivity_auto", OFF),
    (V4L2_CID_AUTOBRIGHTNESS, "brightness_automatic", OFF),
    (V4L2_CID_HUE_AUTO, "hue_automatic", OFF),
    (V4L2_CID_FOCUS_AUTO, "focus_automatic_continuous", OFF),
    (V4L2_CID_WIDE_DYNAMIC_RANGE, "wide_dynamic_range", OFF),
    (V4L2_CID_IMAGE_STABILIZATION, "image_stabilization", OFF),
    (V4L2_CID_SCENE_MODE, "scene_mode", OFF),
    (V4L2_CID_COLORFX, "color_effects", OFF),
    (V4L2_CID_TEST_PATTERN, "test_pattern", OFF),
    // The filter rounds exposures to the mains' period. Its first choice is "disabled", where that is one.
    (V4L2_CID_POWER_LINE_FREQUENCY, "power_line_frequency", Hold::AtMinimum),
    (V4L2_CID_GAIN, "gain", Hold::AtMinimum),
    (V4L2_CID_ANALOGUE_GAIN, "analogue_gain", Hold::AtMinimum),
    (V4L2_CID_SHARPNESS, "sharpness", Hold::AtMinimum),
    (V4L2_CID_BACKLIGHT_COMPENSATION, "backlight_compensation", Hold::AtMinimum),
    (V4L2_CID_DIGITAL_GAIN, "digital_gain", Hold::AtDefault),
    (V4L2_CID_BRIGHTNESS, "brightness", Hold::AtDefault),
    (V4L2_CID_CONTRAST, "contrast", Hold::AtDefault),
    (V4L2_CID_SATURATION, "saturation", Hold::AtDefault),
    (V4L2_CID_HUE, "hue", Hold::AtDefault),
    (V4L2_CID_GAMMA, "gamma", Hold::AtDefault),
    (V4L2_CID_WHITE_BALANCE_TEMPERATURE, "white_balance_temperature", Hold::AtDefault),
    (V4L2_CID_RED_BALANCE, "red_balance", Hold::AtDefaultIfStated),
    (V4L2_CID_BLUE_BALANCE, "blue_balance", Hold::AtDefaultIfStated),
    (V4L2_CID_ZOOM_ABSOLUTE, "zoom_absolute", Hold::AtDefaultIfStated),
    (V4L2_CID_PAN_ABSOLUTE, "pan_absolute", Hold::AtDefaultIfStated),
    (V4L2_CID_TILT_ABSOLUTE, "tilt_absolute", Hold::AtDefaultIfStated),
    (V4L2_CID_IRIS_ABSOLUTE, "iris_absolute", Hold::AtDefaultIfStated),
    (V4L2_CID_FOCUS_ABSOLUTE, FOCUS, Hold::AtDefaultIfStated),
    (V4L2_CID_HFLIP, "horizontal_flip", Hold::AtDefaultIfStated),
    (V4L2_CID_VFLIP, "vertical_flip", Hold::AtDefaultIfStated),
    (V4L2_CID_ROTATE, "rotate", Hold::AtDefaultIfStated),
];
const FOCUS: &str = "focus_absolute";
/// These change from frame to frame.
const OF_THE_EXPOSURE: [u32; 3] = [V4L2_CID_EXPOSURE_ABSOLUTE, V4L2_CID_EXPOSURE, V4L2_CID_VBLANK];

pub(super) struct Control {
    pub name: String,
    pub query: v4l2_query_ext_ctrl,
    hold: Option<Hold>,
}

impl Control {
    /// Every control that answers, with those that are held first.
    pub fn all(node: &mut Node) -> Vec<Self> {
        let mut controls = Vec::new();
        for (id, name, hold) in HELD {
            let query = node.control(id).ok().flatten();
            controls.extend(query.map(|query| Self { name: name.into(), query, hold: Some(hold) }));
        }
        let mut id = 0;
        // A control that the camera lists and does not answer for ends the list.
        while let Ok(Some(query)) = node.control(id | V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND)
        {
            id = query.id;
            if HELD.iter().all(|held| held.0 != id) {
                let name = text(query.name.map(|letter| letter.to_ne_bytes()[0])).to_lowercase();
                let words =
                    name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
                controls.push(Self { name: words.collect::<Vec<_>>().join("_"), query, hold: None });
            }
        }
        controls
    }

    /// Not a button, a rectangle, a heading or a type of a later kernel.
    pub fn is_number(&self) -> bool {
        let numbers = [
            v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER,
            v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER64,
            v4l2_ctrl_type_V4L2_CTRL_TYPE_BOOLEAN,
            v4l2_ctrl_type_V4L2_CTRL_TYPE_MENU,
            v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER_MENU,
            v4l2_ctrl_type_V4L2_CTRL_TYPE_BITMASK,
        ];
        let unreadable = V4L2_CTRL_FLAG_DISABLED | V4L2_CTRL_FLAG_WRITE_ONLY | V4L2_CTRL_FLAG_HAS_PAYLOAD;
        numbers.contains(&self.query.type_) && self.query.flags & unreadable == 0
    }

    fn is_setting(&self) -> bool {
        let is_steady = self.hold.is_some() || self.query.flags & V4L2_CTRL_FLAG_VOLATILE == 0;
        let is_writable = self.query.flags & V4L2_CTRL_FLAG_READ_ONLY == 0;
        self.is_number() && is_steady && is_writable && !OF_THE_EXPOSURE.contains(&self.query.id)
    }
}

/// A camera's settings, each with the value that it is held at, if any.
pub(super) struct Controls(Vec<(Control, Option<i64>)>);

impl Controls {
    pub fn plan(mut controls: Vec<Control>, settings: &UsbSettings) -> Result<Self> {
        controls.retain(Control::is_setting);
        let mut asked = settings.controls.clone();
        asked.extend(settings.focus.map(|focus| (FOCUS.into(), focus)));
        for (name, value) in &asked {
            let Some(Control { query, .. }) = controls.iter().find(|control| control.name == *name) else {
                let names: Vec<_> = controls.iter().map(|control| control.name.as_str()).collect();
                let remedy = format!("leave it out, or name one of: {}", names.join(", "));
                return Err(Device::Camera.fault(format!("it has no control {name}"), remedy));
            };
            if !(query.minimum..=query.maximum).contains(value) {
                let remedy = format!("use {} to {}", query.minimum, query.maximum);
                return Err(Device::Camera.fault(format!("its {name} cannot be {value}"), remedy));
            }
        }
        let plan = |control: Control| {
            let v4l2_query_ext_ctrl { minimum, maximum, default_value, .. } = control.query;
            let held = control.hold.and_then(|hold| match hold {
                Hold::At(value) => Some(value),
                Hold::AtMinimum => Some(minimum),
                Hold::AtDefaultIfStated if settings.is_calibration_unstated => None,
                // Some cameras give a default outside their own range.
                Hold::AtDefault | Hold::AtDefaultIfStated => Some(default_value.min(maximum).max(minimum)),
            });
            let value = asked.get(&control.name).copied().or(held);
            (control, value)
        };
        Ok(Self(controls.into_iter().map(plan).collect()))
    }

    fn held(&self) -> impl Iterator<Item = (&Control, i64)> {
        self.0.iter().filter_map(|(control, value)| Some((control, (*value)?)))
    }

    /// A refusal does not count, since a stream locks some controls at their value. [`Self::confirm`] does.
    pub fn write(&self, node: &mut Node) {
        self.held().for_each(|(control, value)| _ = node.set(control.query.id, value));
    }

    pub fn confirm(&self, node: &mut Node) -> Result<()> {
        for (Control { name, query, .. }, value) in self.held() {
            let is_taken = |read: &i64| read.abs_diff(value) < query.step.max(1);
            let mut read = node.value(query);
            for _ in 1..MAX_READ_BACKS {
                if read.as_ref().is_ok_and(is_taken) {
                    break;
                }
                thread::sleep(READ_BACK_PAUSE);
                read = node.value(query);
            }
            let read = read.map_err(|error| super::explain(&format!("read its {name}"), &error))?;
            if !is_taken(&read) {
                let cause = format!("its {name} was set to {value}, and reads back {read}");
                let remedy = format!("use another camera, or accept that with `controls.{name} = {read}`");
                return Err(Device::Camera.fault(cause, remedy));
            }
        }
        Ok(())
    }

    /// As they are now. One of the maker's own that cannot be read is left out.
    pub fn read(&self, node: &mut Node) -> io::Result<BTreeMap<String, String>> {
        let mut values = BTreeMap::new();
        for (control, held) in &self.0 {
            match node.value(&control.query) {
                Ok(value) => _ = values.insert(control.name.clone(), value.to_string()),
                Err(error) if held.is_some() => return Err(error),
                Err(_) => {}
            }
        }
        Ok(values)
    }
}
