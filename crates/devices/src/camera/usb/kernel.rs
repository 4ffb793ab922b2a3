//! The kernel's Video4Linux calls, and all of the driver's `unsafe`.
#![allow(unsafe_code)]

use std::{
    ffi::c_void,
    fs::{File, OpenOptions},
    io,
    os::{fd::AsRawFd, unix::fs::OpenOptionsExt},
    path::Path,
    ptr,
    time::Instant,
};

use memmap2::{Mmap, MmapOptions};
use nix::{fcntl::OFlag, poll::PollFlags};
use v4l::{
    v4l_sys::*,
    v4l2::{self, vidioc::*},
};

use crate::serial::poll_until;

/// An ioctl, with the structure that it takes.
pub(super) enum Call<'a> {
    QueryCapability(&'a mut v4l2_capability),
    ListFormat(&'a mut v4l2_fmtdesc),
    ListSize(&'a mut v4l2_frmsizeenum),
    ListInterval(&'a mut v4l2_frmivalenum),
    SetFormat(&'a mut v4l2_format),
    SetInterval(&'a mut v4l2_streamparm),
    QueryControl(&'a mut v4l2_query_ext_ctrl),
    GetControl(&'a mut v4l2_control),
    GetControl64 { id: u32, value: &'a mut i64 },
    SetControl(&'a mut v4l2_control),
    RequestBuffers(&'a mut v4l2_requestbuffers),
    QueryBuffer(&'a mut v4l2_buffer),
    Queue(&'a mut v4l2_buffer),
    Dequeue(&'a mut v4l2_buffer),
    StreamOn,
}

/// An open device. The tests put a camera of their own here.
pub(super) trait Kernel {
    fn call(&mut self, call: Call) -> io::Result<()>;
    /// Maps the next buffer. They are counted from 0.
    fn map(&mut self, offset: u32, length: u32) -> io::Result<()>;
    /// A buffer that has been dequeued.
    fn mapped(&self, index: u32) -> &[u8];
    /// Whether a frame, or an error, has come by then.
    fn wait(&mut self, deadline: Instant) -> io::Result<bool>;
}

/// Closing it stops the stream and frees the buffers.
pub(super) struct DeviceFile {
    buffers: Vec<Mmap>,
    video: File,
    /// Has the controls, if the video device does not.
    subdevice: Option<File>,
}

impl DeviceFile {
    pub fn open(video: &Path, subdevice: Option<&Path>) -> io::Result<Self> {
        let flags = (OFlag::O_NONBLOCK | OFlag::O_NOCTTY).bits();
        let open = |path| OpenOptions::new().read(true).write(true).custom_flags(flags).open(path);
        Ok(Self { buffers: Vec::new(), video: open(video)?, subdevice: subdevice.map(open).transpose()? })
    }
}

fn address<T>(structure: &mut T) -> *mut c_void {
    ptr::from_mut(structure).cast()
}

impl Kernel for DeviceFile {
    fn call(&mut self, call: Call) -> io::Result<()> {
        let (video, sensor) = (&self.video, self.subdevice.as_ref().unwrap_or(&self.video));
        let mut stream = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE;
        let ioctl = |file: &File, request, argument| loop {
            // SAFETY: the descriptor is open, and each request below is given the live structure that it
            // is defined with. The only pointer in any of them is to a live control.
            match unsafe { v4l2::ioctl(file.as_raw_fd(), request, argument) } {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        };
        match call {
            Call::QueryCapability(it) => ioctl(video, VIDIOC_QUERYCAP, address(it)),
            Call::ListFormat(it) => ioctl(video, VIDIOC_ENUM_FMT, address(it)),
            Call::ListSize(it) => ioctl(video, VIDIOC_ENUM_FRAMESIZES, address(it)),
            Call::ListInterval(it) => ioctl(video, VIDIOC_ENUM_FRAMEINTERVALS, address(it)),
            Call::SetFormat(it) => ioctl(video, VIDIOC_S_FMT, address(it)),
            Call::SetInterval(it) => ioctl(video, VIDIOC_S_PARM, address(it)),
            Call::QueryControl(it) => ioctl(sensor, VIDIOC_QUERY_EXT_CTRL, address(it)),
            Call::GetControl(it) => ioctl(sensor, VIDIOC_G_CTRL, address(it)),
            Call::GetControl64 { id, value } => {
                let mut control = v4l2_ext_control { id, ..zeroed() };
                let mut list = v4l2_ext_controls { count: 1, controls: &raw mut control, ..zeroed() };
                ioctl(sensor, VIDIOC_G_EXT_CTRLS, address(&mut list))?;
                // SAFETY: any bits are a number.
                *value = unsafe { control.__bindgen_anon_1.value64 };
                Ok(())
            }
            Call::SetControl(it) => ioctl(sensor, VIDIOC_S_CTRL, address(it)),
            Call::RequestBuffers(it) => ioctl(video, VIDIOC_REQBUFS, address(it)),
            Call::QueryBuffer(it) => ioctl(video, VIDIOC_QUERYBUF, address(it)),
            Call::Queue(it) => ioctl(video, VIDIOC_QBUF, address(it)),
            Call::Dequeue(it) => ioctl(video, VIDIOC_DQBUF, address(it)),
            Call::StreamOn => ioctl(video, VIDIOC_STREAMON, address(&mut stream)),
        }
    }

    fn map(&mut self, offset: u32, length: u32) -> io::Result<()> {
        // SAFETY: the device writes to a buffer only while it is queued, and it is read only while it is not.
        let buffer =
            unsafe { MmapOptions::new().offset(offset.into()).len(length as usize).map(&self.video) };
        buffer.map(|buffer| self.buffers.push(buffer))
    }

    fn mapped(&self, index: u32) -> &[u8] {
        self.buffers.get(index as usize).map_or(&[], |buffer| buffer)
    }

    fn wait(&mut self, deadline: Instant) -> io::Result<bool> {
        Ok(poll_until(self.video.as_raw_fd(), PollFlags::POLLIN, deadline)?.is_some())
    }
}

/// One of the kernel's structures: numbers and raw pointers, for which any bits are valid.
pub(super) trait Plain: Copy {}

pub(super) fn zeroed<T: Plain>() -> T {
    // SAFETY: see `Plain`, which is implemented below and nowhere else.
    unsafe { std::mem::zeroed() }
}

macro_rules! plain {
    ($($structure:ty),*) => { $(impl Plain for $structure {})* };
}

plain!(v4l2_capability, v4l2_fmtdesc, v4l2_frmsizeenum, v4l2_frmivalenum, v4l2_format, v4l2_streamparm);
plain!(v4l2_query_ext_ctrl, v4l2_ext_control, v4l2_ext_controls, v4l2_requestbuffers, v4l2_buffer);

/// A function for each member of a union that is used.
macro_rules! members {
    ($($name:ident($structure:ty) -> $member:ty = $union:ident.$field:ident;)*) => {$(
        pub(super) fn $name(structure: &mut $structure) -> &mut $member {
            // SAFETY: the member holds only numbers, and the whole structure began as zeros.
            unsafe { &mut structure.$union.$field }
        }
    )*};
}

members! {
    pixels(v4l2_format) -> v4l2_pix_format = fmt.pix;
    ycbcr_encoding(v4l2_pix_format) -> u32 = __bindgen_anon_1.ycbcr_enc;
    capture(v4l2_streamparm) -> v4l2_captureparm = parm.capture;
    one_size(v4l2_frmsizeenum) -> v4l2_frmsize_discrete = __bindgen_anon_1.discrete;
    size_range(v4l2_frmsizeenum) -> v4l2_frmsize_stepwise = __bindgen_anon_1.stepwise;
    one_interval(v4l2_frmivalenum) -> v4l2_fract = __bindgen_anon_1.discrete;
    interval_range(v4l2_frmivalenum) -> v4l2_frmival_stepwise = __bindgen_anon_1.stepwise;
    offset(v4l2_buffer) -> u32 = m.offset;
}
