//! A camera behind the kernel's ioctls, with the habits of uvcvideo and of a Raspberry Pi's sensor drivers.

use std::{
    collections::{BTreeMap, VecDeque},
    io,
    sync::{Arc, Mutex},
    time::Instant,
};

use nix::errno::Errno;
use v4l::v4l_sys::*;

use super::kernel::{self, Call, Kernel};

pub const SIZE: [u32; 2] = [4, 2];
/// A control of the maker's own.
pub const LOW_LIGHT: u32 = 0x0A04_6D01;
/// Rows are padded to this many bytes, with junk.
const STRIDE: usize = 32;
const JUNK: u8 = 0xEE;
const BUFFER_BYTES: usize = STRIDE * SIZE[1] as usize;
/// Each automatic mode, its value when off, and the control that it locks.
const LOCKS: [(u32, i64, u32); 4] = [
    (V4L2_CID_EXPOSURE_AUTO, 1, V4L2_CID_EXPOSURE_ABSOLUTE),
    (V4L2_CID_AUTO_WHITE_BALANCE, 0, V4L2_CID_WHITE_BALANCE_TEMPERATURE),
    (V4L2_CID_HUE_AUTO, 0, V4L2_CID_HUE),
    (V4L2_CID_FOCUS_AUTO, 0, V4L2_CID_FOCUS_ABSOLUTE),
];

#[derive(Clone, Copy)]
pub enum Damage {
    /// Its end is missing, and the buffer holds an earlier frame there.
    Short,
    Flagged,
}

pub struct Knob {
    name: &'static str,
    kind: u32,
    range: [i64; 2],
    default: i64,
    flags: u32,
    pub value: i64,
}

#[derive(Default)]
pub struct Hardware {
    pub capabilities: u32,
    pub formats: Vec<&'static [u8; 4]>,
    /// In seconds, as fractions. A sensor has none.
    pub intervals: Vec<[u32; 2]>,
    pub interval: [u32; 2],
    /// Colour space, transfer function, Y'CbCr encoding and quantization.
    pub colorimetry: [u32; 4],
    pub knobs: BTreeMap<u32, Knob>,
    /// Accepted and not applied.
    pub deaf_to: Option<u32>,
    /// The bytes of each row. Without them, a row is gray with a luma of the exposure.
    pub row: Option<Vec<u8>>,
    /// For the frames that are dequeued next.
    pub damage: VecDeque<Damage>,
    /// A control that is listed, and stalls the camera when it is asked for.
    pub broken: Option<u32>,
    pub is_silent: bool,
    pub is_busy: bool,
}

fn knob(name: &'static str, range: [i64; 2], default: i64, value: i64) -> Knob {
    Knob { name, kind: v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER, range, default, flags: 0, value }
}

impl Hardware {
    /// As a video call has left it.
    pub fn webcam() -> Self {
        let switch = |name| Knob { kind: v4l2_ctrl_type_V4L2_CTRL_TYPE_BOOLEAN, ..knob(name, [0, 1], 1, 1) };
        let menu = |name, last| Knob {
            kind: v4l2_ctrl_type_V4L2_CTRL_TYPE_MENU,
            ..knob(name, [0, last], last, last)
        };
        const RECTANGLE: u32 = 0x0107;
        let region = Knob {
            kind: RECTANGLE,
            flags: V4L2_CTRL_FLAG_HAS_PAYLOAD,
            ..knob("Region of Interest Rectangle", [0, 0], 0, 0)
        };
        let knobs = [
            (V4L2_CID_EXPOSURE_AUTO, menu("Exposure, Auto", 3)),
            (V4L2_CID_EXPOSURE_ABSOLUTE, knob("Exposure (Absolute)", [1, 5000], 156, 16)),
            (V4L2_CID_AUTO_WHITE_BALANCE, switch("White Balance Temperature, Auto")),
            (V4L2_CID_WHITE_BALANCE_TEMPERATURE, knob("White Balance Temperature", [2800, 6500], 4600, 3100)),
            (V4L2_CID_HUE_AUTO, switch("Hue, Auto")),
            (V4L2_CID_HUE, knob("Hue", [-40, 40], 0, 7)),
            (V4L2_CID_FOCUS_AUTO, switch("Focus, Auto")),
            (V4L2_CID_FOCUS_ABSOLUTE, knob("Focus (absolute)", [0, 250], 30, 215)),
            (V4L2_CID_ZOOM_ABSOLUTE, knob("Zoom, Absolute", [100, 500], 100, 140)),
            (V4L2_CID_POWER_LINE_FREQUENCY, menu("Power Line Frequency", 2)),
            (V4L2_CID_SHARPNESS, knob("Sharpness", [0, 6], 3, 3)),
            (V4L2_CID_CAMERA_CLASS_BASE + 0x1001, region),
            (LOW_LIGHT, knob("Low-light Boost", [0, 9], 0, 4)),
        ];
        Self {
            capabilities: V4L2_CAP_VIDEO_CAPTURE,
            formats: vec![b"H264", b"MJPG", b"YUYV"],
            intervals: vec![[1, 30], [2, 15], [1, 15]],
            colorimetry: [v4l2_colorspace_V4L2_COLORSPACE_SRGB, 0, 0, 0],
            knobs: knobs.into(),
            ..Self::default()
        }
    }

    /// A line takes 20 µs, and a long exposure was the last that was used.
    pub fn sensor(formats: Vec<&'static [u8; 4]>) -> Self {
        let rate = Knob {
            kind: v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER64,
            flags: V4L2_CTRL_FLAG_READ_ONLY,
            ..knob("Pixel Rate", [1, 1 << 40], 1, 5_000_000)
        };
        let knobs = [
            (V4L2_CID_EXPOSURE, knob("Exposure", [4, 8990], 16, 16)),
            (V4L2_CID_VBLANK, knob("Vertical Blanking", [20, 60_010], 100, 9000)),
            (
                V4L2_CID_HBLANK,
                Knob { flags: V4L2_CTRL_FLAG_READ_ONLY, ..knob("Horizontal Blanking", [96, 96], 96, 96) },
            ),
            (V4L2_CID_PIXEL_RATE, rate),
            (V4L2_CID_ANALOGUE_GAIN, knob("Analogue Gain", [0, 978], 0, 500)),
            (V4L2_CID_HFLIP, knob("Horizontal Flip", [0, 1], 0, 1)),
        ];
        Self {
            capabilities: V4L2_CAP_VIDEO_CAPTURE,
            formats,
            colorimetry: [v4l2_colorspace_V4L2_COLORSPACE_RAW, 0, 0, 0],
            knobs: knobs.into(),
            ..Self::default()
        }
    }

    pub fn value(&self, id: u32) -> i64 {
        self.knobs[&id].value
    }

    fn exposure(&self) -> u8 {
        self.knobs.get(&V4L2_CID_EXPOSURE_ABSOLUTE).map_or(0, |knob| knob.value as u8)
    }

    fn query(&self, query: &mut v4l2_query_ext_ctrl) -> Result<(), Errno> {
        let (asked, next) = (query.id, V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND);
        let is_meant =
            |&(&id, _): &(&u32, _)| if asked & next == 0 { id == asked } else { id > asked & !next };
        let (&id, knob) = self.knobs.iter().find(is_meant).ok_or(Errno::EINVAL)?;
        require(self.broken != Some(id), Errno::EIO)?;
        (query.id, query.type_, query.flags, query.step) = (id, knob.kind, knob.flags, 1);
        ([query.minimum, query.maximum], query.default_value) = (knob.range, knob.default);
        query.name.iter_mut().zip(knob.name.bytes()).for_each(|(letter, byte)| *letter = byte as _);
        Ok(())
    }

    fn narrow(&self, id: u32) -> Result<&Knob, Errno> {
        self.knobs
            .get(&id)
            .filter(|knob| knob.kind < v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER64)
            .ok_or(Errno::EINVAL)
    }

    fn set(&mut self, id: u32, value: i64, is_streaming: bool) -> Result<(), Errno> {
        let Knob { range: [minimum, maximum], flags, .. } = *self.narrow(id)?;
        let is_locked = LOCKS.iter().any(|&(mode, off, locked)| locked == id && self.value(mode) != off);
        require(!is_locked && flags & V4L2_CTRL_FLAG_READ_ONLY == 0, Errno::EACCES)?;
        require(!(is_streaming && id == V4L2_CID_HFLIP), Errno::EBUSY)?;
        let value = value.clamp(minimum, maximum);
        if self.deaf_to != Some(id) {
            self.knobs.entry(id).and_modify(|knob| knob.value = value);
        }
        if id == V4L2_CID_VBLANK {
            self.knobs.entry(V4L2_CID_EXPOSURE).and_modify(|exposure| {
                (exposure.range[1], exposure.value) = (value - 10, exposure.value.min(value - 10));
            });
        }
        Ok(())
    }
}

fn require(holds: bool, errno: Errno) -> Result<(), Errno> {
    holds.then_some(()).ok_or(errno)
}

/// An open device. The camera is faster than its reader, so a buffer is filled as soon as it is queued.
pub struct FakeKernel {
    hardware: Arc<Mutex<Hardware>>,
    buffers: Vec<Vec<u8>>,
    queue: VecDeque<u32>,
    /// The exposures of the frames that the camera has begun.
    begun: VecDeque<u8>,
    is_streaming: bool,
}

impl FakeKernel {
    pub fn new(hardware: Arc<Mutex<Hardware>>) -> Self {
        Self {
            hardware,
            buffers: Vec::new(),
            queue: VecDeque::new(),
            begun: [16; 3].into(),
            is_streaming: false,
        }
    }

    fn answer(&mut self, hardware: &mut Hardware, call: Call) -> Result<(), Errno> {
        match call {
            Call::QueryCapability(capability) => {
                capability.card[..6].copy_from_slice(b"Webcam");
                capability.device_caps = hardware.capabilities;
            }
            Call::ListFormat(listed) => {
                listed.pixelformat =
                    u32::from_le_bytes(**hardware.formats.get(listed.index as usize).ok_or(Errno::EINVAL)?)
            }
            Call::ListSize(listed) => {
                require(listed.index == 0, Errno::EINVAL)?;
                listed.type_ = v4l2_frmsizetypes_V4L2_FRMSIZE_TYPE_DISCRETE;
                *kernel::one_size(listed) = v4l2_frmsize_discrete { width: SIZE[0], height: SIZE[1] };
            }
            Call::ListInterval(listed) => {
                require(!hardware.intervals.is_empty(), Errno::ENOTTY)?;
                let [numerator, denominator] =
                    *hardware.intervals.get(listed.index as usize).ok_or(Errno::EINVAL)?;
                listed.type_ = v4l2_frmivaltypes_V4L2_FRMIVAL_TYPE_DISCRETE;
                *kernel::one_interval(listed) = v4l2_fract { numerator, denominator };
            }
            Call::SetFormat(format) => {
                require(!hardware.is_busy && self.buffers.is_empty(), Errno::EBUSY)?;
                let pixels = kernel::pixels(format);
                ([pixels.width, pixels.height], pixels.bytesperline) = (SIZE, STRIDE as u32);
                let [space, transfer, encoding, quantization] = hardware.colorimetry;
                (pixels.colorspace, pixels.xfer_func, pixels.quantization) = (space, transfer, quantization);
                *kernel::ycbcr_encoding(pixels) = encoding;
            }
            Call::SetInterval(parameters) => {
                let v4l2_fract { numerator, denominator } = kernel::capture(parameters).timeperframe;
                require(hardware.intervals.contains(&[numerator, denominator]), Errno::EINVAL)?;
                hardware.interval = [numerator, denominator];
            }
            Call::QueryControl(query) => hardware.query(query)?,
            Call::GetControl(control) => control.value = hardware.narrow(control.id)?.value as i32,
            Call::GetControl64 { id, value } => *value = hardware.value(id),
            Call::SetControl(control) => hardware.set(control.id, control.value.into(), self.is_streaming)?,
            Call::RequestBuffers(request) => request.count += 1,
            Call::QueryBuffer(buffer) => {
                (*kernel::offset(buffer), buffer.length) = (buffer.index << 12, BUFFER_BYTES as u32)
            }
            Call::Queue(&mut v4l2_buffer { index, .. }) => {
                require(!self.queue.contains(&index), Errno::EINVAL)?;
                self.begun.push_back(hardware.exposure());
                let luma = self.begun.pop_front().unwrap();
                let mut row = hardware.row.clone().unwrap_or([luma, 128].repeat(SIZE[0] as usize));
                row.resize(STRIDE, JUNK);
                self.buffers[index as usize] = row.repeat(SIZE[1] as usize);
                self.queue.push_back(index);
            }
            Call::Dequeue(buffer) => {
                require(self.is_streaming, Errno::EINVAL)?;
                (buffer.index, buffer.bytesused) =
                    (self.queue.pop_front().ok_or(Errno::EAGAIN)?, BUFFER_BYTES as u32);
                if let Some(damage) = hardware.damage.pop_front() {
                    self.buffers[buffer.index as usize][STRIDE..].fill(JUNK);
                    match damage {
                        Damage::Short => buffer.bytesused = STRIDE as u32 + 2,
                        Damage::Flagged => buffer.flags |= V4L2_BUF_FLAG_ERROR,
                    }
                }
            }
            Call::StreamOn => {
                self.is_streaming = true;
                for (mode, ..) in LOCKS {
                    hardware.knobs.entry(mode).and_modify(|knob| knob.value = knob.default);
                }
            }
        }
        Ok(())
    }
}

impl Kernel for FakeKernel {
    fn call(&mut self, call: Call) -> io::Result<()> {
        let hardware = self.hardware.clone();
        Ok(self.answer(&mut hardware.lock().unwrap(), call)?)
    }

    fn map(&mut self, offset: u32, length: u32) -> io::Result<()> {
        require(offset as usize == self.buffers.len() << 12, Errno::EINVAL)?;
        self.buffers.push(vec![0; length as usize]);
        Ok(())
    }

    fn mapped(&self, index: u32) -> &[u8] {
        assert!(!self.queue.contains(&index), "the camera may be writing to it");
        &self.buffers[index as usize]
    }

    fn wait(&mut self, _: Instant) -> io::Result<bool> {
        Ok(!self.hardware.lock().unwrap().is_silent)
    }
}
