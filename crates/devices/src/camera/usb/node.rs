//! A Video4Linux device: what it offers, its controls and its stream.

use std::{fmt, io, time::Instant};

use nix::errno::Errno;
use v4l::v4l_sys::*;

use super::kernel::{self, Call, Kernel, Plain, zeroed};

const CAPTURE: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE;
/// Enough that the camera always has one to fill. Each more is one more stale frame.
const BUFFER_COUNT: u32 = 4;

pub(super) struct Node(pub Box<dyn Kernel>);

/// A pixel format at one size, or over a range of sizes.
pub(super) struct Mode {
    pub fourcc: u32,
    pub smallest: [u32; 2],
    pub largest: [u32; 2],
}

impl Mode {
    pub fn has(&self, size: [u32; 2]) -> bool {
        (0..2).all(|axis| (self.smallest[axis]..=self.largest[axis]).contains(&size[axis]))
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", fourcc_name(self.fourcc), self.smallest)?;
        if self.smallest == self.largest { Ok(()) } else { write!(f, " to {:?}", self.largest) }
    }
}

pub(super) fn fourcc_name(fourcc: u32) -> String {
    text(fourcc.to_le_bytes())
}

pub(super) fn text(bytes: impl IntoIterator<Item = u8>) -> String {
    String::from_utf8_lossy(&bytes.into_iter().take_while(|&byte| byte != 0).collect::<Vec<_>>())
        .trim()
        .into()
}

pub(super) fn seconds(interval: v4l2_fract) -> f64 {
    f64::from(interval.numerator) / f64::from(interval.denominator)
}

fn is(error: &io::Error, errno: Errno) -> bool {
    error.raw_os_error() == Some(errno as i32)
}

/// The end of a list, or a call that this kind of device does not have.
fn is_absent(error: &io::Error) -> bool {
    is(error, Errno::EINVAL) || is(error, Errno::ENOTTY)
}

fn buffer(index: u32) -> v4l2_buffer {
    v4l2_buffer { index, type_: CAPTURE, memory: v4l2_memory_V4L2_MEMORY_MMAP, ..zeroed() }
}

impl Node {
    pub fn capability(&mut self) -> io::Result<v4l2_capability> {
        let mut capability = zeroed();
        self.0.call(Call::QueryCapability(&mut capability)).map(|()| capability)
    }

    fn list<T: Plain>(&mut self, nth: impl Fn(u32) -> T, call: fn(&mut T) -> Call) -> io::Result<Vec<T>> {
        let mut items = Vec::new();
        loop {
            let mut item = nth(items.len() as u32);
            match self.0.call(call(&mut item)) {
                Ok(()) => items.push(item),
                Err(error) if is_absent(&error) => return Ok(items),
                Err(error) => return Err(error),
            }
        }
    }

    pub fn modes(&mut self) -> io::Result<Vec<Mode>> {
        let mut modes = Vec::new();
        let nth = |index| v4l2_fmtdesc { index, type_: CAPTURE, ..zeroed() };
        for v4l2_fmtdesc { pixelformat: fourcc, .. } in self.list(nth, |it| Call::ListFormat(it))? {
            let nth = |index| v4l2_frmsizeenum { index, pixel_format: fourcc, ..zeroed() };
            for mut size in self.list(nth, |it| Call::ListSize(it))? {
                let (one, range) = (*kernel::one_size(&mut size), *kernel::size_range(&mut size));
                let [smallest, largest] = match size.type_ == v4l2_frmsizetypes_V4L2_FRMSIZE_TYPE_DISCRETE {
                    true => [[one.width, one.height]; 2],
                    false => [[range.min_width, range.min_height], [range.max_width, range.max_height]],
                };
                modes.push(Mode { fourcc, smallest, largest });
            }
        }
        Ok(modes)
    }

    /// From frame to frame, in seconds. Of a range, its ends. A bare sensor has none.
    pub fn intervals(&mut self, fourcc: u32, [width, height]: [u32; 2]) -> io::Result<Vec<v4l2_fract>> {
        let nth = |index| v4l2_frmivalenum { index, pixel_format: fourcc, width, height, ..zeroed() };
        let ends = |mut listed: v4l2_frmivalenum| {
            let (one, range) = (*kernel::one_interval(&mut listed), *kernel::interval_range(&mut listed));
            match listed.type_ == v4l2_frmivaltypes_V4L2_FRMIVAL_TYPE_DISCRETE {
                true => vec![one],
                false => vec![range.min, range.max],
            }
        };
        let intervals = self.list(nth, |it| Call::ListInterval(it))?.into_iter().flat_map(ends);
        Ok(intervals.filter(|&interval| seconds(interval).is_normal()).collect())
    }

    /// Returns the nearest format that the device has.
    pub fn set_format(&mut self, fourcc: u32, [width, height]: [u32; 2]) -> io::Result<v4l2_pix_format> {
        let mut format = v4l2_format { type_: CAPTURE, ..zeroed() };
        let pixels = kernel::pixels(&mut format);
        (pixels.pixelformat, pixels.width, pixels.height) = (fourcc, width, height);
        pixels.field = v4l2_field_V4L2_FIELD_NONE;
        self.0.call(Call::SetFormat(&mut format))?;
        Ok(*kernel::pixels(&mut format))
    }

    /// Returns the nearest interval that the device has.
    pub fn set_interval(&mut self, interval: v4l2_fract) -> io::Result<v4l2_fract> {
        let mut parameters = v4l2_streamparm { type_: CAPTURE, ..zeroed() };
        kernel::capture(&mut parameters).timeperframe = interval;
        self.0.call(Call::SetInterval(&mut parameters))?;
        Ok(kernel::capture(&mut parameters).timeperframe)
    }

    /// With a `NEXT` flag in `id`, the control that follows it.
    pub fn control(&mut self, id: u32) -> io::Result<Option<v4l2_query_ext_ctrl>> {
        let mut control = v4l2_query_ext_ctrl { id, ..zeroed() };
        match self.0.call(Call::QueryControl(&mut control)) {
            Err(error) if is_absent(&error) => Ok(None),
            outcome => outcome.map(|()| Some(control)),
        }
    }

    pub fn value(&mut self, control: &v4l2_query_ext_ctrl) -> io::Result<i64> {
        if control.type_ == v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER64 {
            let mut value = 0;
            return self.0.call(Call::GetControl64 { id: control.id, value: &mut value }).map(|()| value);
        }
        let mut read = v4l2_control { id: control.id, value: 0 };
        self.0.call(Call::GetControl(&mut read)).map(|()| read.value.into())
    }

    pub fn set(&mut self, id: u32, value: i64) -> io::Result<()> {
        let value = value.try_into().map_err(|_| io::Error::from(Errno::ERANGE))?;
        self.0.call(Call::SetControl(&mut v4l2_control { id, value }))
    }

    /// Returns how many buffers the stream has.
    pub fn start(&mut self) -> io::Result<u32> {
        let memory = v4l2_memory_V4L2_MEMORY_MMAP;
        let mut request = v4l2_requestbuffers { count: BUFFER_COUNT, type_: CAPTURE, memory, ..zeroed() };
        self.0.call(Call::RequestBuffers(&mut request))?;
        for index in 0..request.count {
            let mut place = buffer(index);
            self.0.call(Call::QueryBuffer(&mut place))?;
            self.0.map(*kernel::offset(&mut place), place.length)?;
            self.0.call(Call::Queue(&mut buffer(index)))?;
        }
        self.0.call(Call::StreamOn).map(|()| request.count)
    }

    /// Gives `read` the bytes that came of the next frame. `None` if the kernel calls them damaged.
    pub fn next_frame<T>(
        &mut self,
        deadline: Instant,
        read: impl FnOnce(&[u8]) -> T,
    ) -> io::Result<Option<T>> {
        let mut frame = buffer(0);
        if !self.0.wait(deadline)? {
            return Err(Errno::ETIME.into());
        }
        self.0.call(Call::Dequeue(&mut frame))?;
        // The rest of the buffer still holds an earlier frame.
        let bytes = self.0.mapped(frame.index).get(..frame.bytesused as usize);
        let outcome = bytes.filter(|_| frame.flags & V4L2_BUF_FLAG_ERROR == 0).map(read);
        self.0.call(Call::Queue(&mut buffer(frame.index))).map(|()| outcome)
    }
}
