//! A GigE Vision camera on a loopback address, which speaks GVCP and GVSP and refuses what a real one does.

use std::{
    net::{Ipv4Addr, SocketAddr, UdpSocket},
    sync::{Arc, Mutex, MutexGuard, Weak},
    thread,
    time::Duration,
};

use super::CONTROL_PORT;

const SIDE: u32 = 64;
/// The sample that is this much brighter than the rest, unless the camera corrects it away.
pub const OUTLIER: (usize, u8) = (1000, 100);
const MONO8: u32 = 0x0108_0001;
/// IP, UDP and GVSP.
const HEADER_BYTES: [usize; 2] = [28, 8];
/// Bootstrap registers.
const NAMES: [(usize, &str); 3] = [(0x48, "Maker"), (0x68, "Model"), (0xD8, "S1")];
const DESCRIPTION_URL: usize = 0x200;
const STREAM_COUNT: usize = 0x904;
const PRIVILEGE: usize = 0xA00;
const STREAM_PORT: usize = 0xD00;
pub const PACKET_SIZE: usize = 0xD04;
const FIRE_TEST_PACKET: u32 = 1 << 31;
/// Each feature has a register for each entry of its selector.
const FEATURES: usize = 0x1_0000;
const FEATURE_BYTES: usize = 16;
const DESCRIPTION: usize = 0x2_0000;
const INVALID_PARAMETER: u16 = 0x8002;
const ACCESS_DENIED: u16 = 0x8006;

#[derive(Clone, Copy)]
pub enum Kind {
    Boolean,
    /// The value is an index into these.
    Choice(&'static [&'static str]),
    Integer([u32; 2]),
    Float([f32; 2], &'static str),
    Command,
}

/// A name, a kind, a selector or "", and the value for each of its entries.
pub type Feature = (&'static str, Kind, &'static str, &'static [f32]);

const ALWAYS: [Feature; 11] = [
    ("Width", Kind::Integer([SIDE; 2]), "", &[SIDE as f32]),
    ("Height", Kind::Integer([SIDE; 2]), "", &[SIDE as f32]),
    ("OffsetX", Kind::Integer([0, 8]), "", &[0.0]),
    ("OffsetY", Kind::Integer([0, 8]), "", &[0.0]),
    ("PayloadSize", Kind::Integer([0, 1 << 20]), "", &[(SIDE * SIDE) as f32]),
    ("PixelFormat", Kind::Choice(&["YUV422_8", "Mono8"]), "", &[0.0]),
    ("ExposureTime", Kind::Float([10.0, 2e6], "us"), "", &[5000.0]),
    ("ExposureTimeMax", Kind::Float([10.0, 2e6], "us"), "", &[2e6]),
    ("AcquisitionFrameRate", Kind::Float([0.1, 50.0], "Hz"), "", &[25.0]),
    ("AcquisitionStart", Kind::Command, "", &[]),
    ("AcquisitionStop", Kind::Command, "", &[]),
];

pub struct Hardware {
    features: Vec<Feature>,
    memory: Vec<u8>,
    /// Larger packets are lost on the way.
    pub mtu: u32,
    /// Accepted and not applied.
    pub deaf_to: Option<&'static str>,
    pub has_other_controller: bool,
    frame_count: u16,
    /// The frame that was being taken when a free-running camera was stopped.
    unsent: Option<Vec<u8>>,
}

/// The camera answers for as long as this lives.
pub struct FakeCamera {
    pub address: Ipv4Addr,
    hardware: Arc<Mutex<Hardware>>,
}

impl FakeCamera {
    pub fn start(features: &[Feature]) -> Self {
        // The port is the standard's, so each camera takes an address of its own.
        let [.., high, low] = std::process::id().to_be_bytes();
        let mut addresses = (2..255).map(|last| Ipv4Addr::new(127, high, low, last));
        let (address, socket) =
            addresses.find_map(|at| Some((at, UdpSocket::bind((at, CONTROL_PORT)).ok()?))).unwrap();
        socket.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        let hardware = Arc::new(Mutex::new(Hardware::new([&ALWAYS, features].concat())));
        let served = Arc::downgrade(&hardware);
        thread::spawn(move || serve(&socket, &served));
        Self { address, hardware }
    }

    pub fn hardware(&self) -> MutexGuard<'_, Hardware> {
        self.hardware.lock().unwrap()
    }
}

fn word(bytes: &[u8]) -> u32 {
    u32::from_be_bytes(bytes[..4].try_into().unwrap())
}

fn serve(socket: &UdpSocket, hardware: &Weak<Mutex<Hardware>>) {
    let mut packet = [0; 1024];
    while let Some(hardware) = hardware.upgrade() {
        let Ok((length, host)) = socket.recv_from(&mut packet) else { continue };
        let (header, body) = packet[..length].split_at(8);
        let mut hardware = hardware.lock().unwrap();
        let (command, at) = (word(header) as u16, word(body) as usize);
        let outcome = match command {
            0x80 => Ok(hardware.memory[at..][..4].into()),
            0x84 => Ok([&body[..4], &hardware.memory[at..][..word(&body[4..]) as u16 as usize]].concat()),
            0x82 | 0x86 => hardware.write(at, word(&body[4..])).map(|packets| {
                let stream = SocketAddr::new(host.ip(), hardware.register(STREAM_PORT) as u16);
                let arriving =
                    packets.iter().filter(|packet| packet.len() + HEADER_BYTES[0] <= hardware.mtu as usize);
                arriving.for_each(|packet| _ = socket.send_to(packet, stream));
                vec![0, 0, 0, 1]
            }),
            _ => Err(INVALID_PARAMETER),
        };
        let (status, data) = outcome.map_or_else(|status| (status, Vec::new()), |data| (0, data));
        let ack = [status, command + 1, data.len() as u16].map(u16::to_be_bytes).concat();
        _ = socket.send_to(&[&ack, &header[6..], &data].concat(), host);
    }
}

impl Hardware {
    fn new(features: Vec<Feature>) -> Self {
        let description = describe(&features);
        let mut memory = [vec![0; DESCRIPTION], description.clone().into(), vec![0; 1024]].concat();
        let url = format!("Local:camera.xml;{DESCRIPTION:x};{:x}", description.len());
        for (at, text) in NAMES.into_iter().chain([(DESCRIPTION_URL, url.as_str())]) {
            memory[at..][..text.len()].copy_from_slice(text.as_bytes());
        }
        let mut hardware = Self {
            features: features.clone(),
            memory,
            mtu: 1500,
            deaf_to: None,
            has_other_controller: false,
            frame_count: 0,
            unsent: None,
        };
        hardware.store(STREAM_COUNT, 1);
        hardware.store(PACKET_SIZE, 576);
        for (name, .., values) in features {
            values.iter().enumerate().for_each(|(entry, &value)| hardware.set(name, entry, value));
        }
        hardware
    }

    pub fn register(&self, at: usize) -> u32 {
        word(&self.memory[at..])
    }

    pub fn store(&mut self, at: usize, value: u32) {
        self.memory[at..][..4].copy_from_slice(&value.to_be_bytes());
    }

    fn find(&self, name: &str, entry: usize) -> Option<(usize, Kind)> {
        let index = self.features.iter().position(|feature| feature.0 == name)?;
        Some((FEATURES + index * FEATURE_BYTES + 4 * entry, self.features[index].1))
    }

    pub fn get(&self, name: &str, entry: usize) -> Option<f32> {
        self.find(name, entry).map(|(at, kind)| number(kind, self.register(at)))
    }

    pub fn set(&mut self, name: &str, entry: usize, value: f32) {
        let (at, kind) = self.find(name, entry).unwrap();
        self.store(at, if matches!(kind, Kind::Float(..)) { value.to_bits() } else { value as u32 });
        if name != "ExposureTimeMax" {
            let rate = self
                .get("AcquisitionFrameRate", 0)
                .filter(|_| self.get("AcquisitionFrameRateEnable", 0) != Some(0.0));
            self.set("ExposureTimeMax", 0, rate.map_or(2e6, |rate| (1e6 / rate).min(2e6)));
        }
    }

    /// Whether any entry of it is at any but its first value.
    fn is_on(&self, name: &str) -> bool {
        (0..FEATURE_BYTES / 4).any(|entry| self.get(name, entry).is_some_and(|value| value != 0.0))
    }

    /// Returns the packets that it makes the camera send on its stream.
    fn write(&mut self, at: usize, raw: u32) -> Result<Vec<Vec<u8>>, u16> {
        if self.has_other_controller || (at != PRIVILEGE && self.register(PRIVILEGE) == 0) {
            return Err(ACCESS_DENIED);
        }
        let Some(offset) = at.checked_sub(FEATURES) else {
            let fires = at == PACKET_SIZE && raw & FIRE_TEST_PACKET != 0;
            self.store(at, if fires { raw & !FIRE_TEST_PACKET } else { raw });
            return Ok(fires
                .then(|| vec![0; usize::from(raw as u16) - HEADER_BYTES[0]])
                .into_iter()
                .collect());
        };
        let (name, kind, ..) = self.features[offset / FEATURE_BYTES];
        let value = number(kind, raw);
        let [min, max] = match kind {
            _ if name == "ExposureTime" => [10.0, self.get("ExposureTimeMax", 0).unwrap()],
            Kind::Boolean | Kind::Command => [0.0, 1.0],
            Kind::Choice(entries) => [0.0, entries.len() as f32 - 1.0],
            Kind::Integer(bounds) => bounds.map(|bound| bound as f32),
            Kind::Float(bounds, _) => bounds,
        };
        let locks =
            [("ExposureAuto", "ExposureTime"), ("GainAuto", "Gain"), ("BalanceWhiteAuto", "BalanceRatio")];
        if locks.iter().any(|&(mode, locked)| locked == name && self.is_on(mode)) {
            return Err(ACCESS_DENIED);
        }
        match name {
            _ if !(min..=max).contains(&value) => return Err(INVALID_PARAMETER),
            "AcquisitionStart" if self.is_on("TriggerMode") || self.is_on("ExposureMode") => {}
            "AcquisitionStart" => {
                let frame = self.unsent.take().unwrap_or_else(|| self.photograph());
                self.unsent = (!self.is_on("AcquisitionMode")).then(|| self.photograph());
                return Ok(self.packets(&frame));
            }
            _ if self.deaf_to == Some(name) => {}
            _ => self.set(name, offset % FEATURE_BYTES / 4, value),
        }
        Ok(Vec::new())
    }

    /// A count for each 100 µs.
    fn photograph(&self) -> Vec<u8> {
        let mut frame = vec![(self.get("ExposureTime", 0).unwrap() / 100.0) as u8; (SIDE * SIDE) as usize];
        if !self.features.iter().any(|(name, ..)| name.contains("Defect") && self.is_on(name)) {
            frame[OUTLIER.0] = frame[OUTLIER.0].saturating_add(OUTLIER.1);
        }
        frame
    }

    fn packets(&mut self, frame: &[u8]) -> Vec<Vec<u8>> {
        const IMAGE: u32 = 1;
        self.frame_count += 1;
        let words = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
        let (leader, trailer) = (words(&[IMAGE, 0, 0, MONO8, SIDE, SIDE, 0, 0, 0]), words(&[IMAGE, SIDE]));
        let room = usize::from(self.register(PACKET_SIZE) as u16) - HEADER_BYTES.iter().sum::<usize>();
        let parts = [(1, &leader[..])]
            .into_iter()
            .chain(frame.chunks(room).map(|part| (3, part)))
            .chain([(2, &trailer[..])]);
        let packet = |(id, (kind, part)): (u32, (u32, &[u8]))| {
            [&words(&[self.frame_count.into(), kind << 24 | id]), part].concat()
        };
        (0..).zip(parts).map(packet).collect()
    }
}

fn number(kind: Kind, raw: u32) -> f32 {
    if matches!(kind, Kind::Float(..)) { f32::from_bits(raw) } else { raw as f32 }
}

/// The GenICam XML.
fn describe(features: &[Feature]) -> String {
    let node = |tag: &str, name: &str, inner: &str| format!("<{tag} Name='{name}'>{inner}</{tag}>");
    let register = |tag, name: &str, at: usize, more: &str| {
        let place = format!(
            "<Address>{at}</Address><Length>4</Length><AccessMode>RW</AccessMode><pPort>Device</pPort>"
        );
        node(tag, &format!("{name}Reg"), &format!("{place}<Endianess>BigEndian</Endianess>{more}"))
    };
    let feature = |name: &str, kind| {
        let (tag, inner) = match kind {
            Kind::Boolean => ("Boolean", String::new()),
            Kind::Choice(entries) => {
                let entry = |(value, entry): (usize, &&str)| {
                    node("EnumEntry", entry, &format!("<Value>{value}</Value>"))
                };
                ("Enumeration", entries.iter().enumerate().map(entry).collect())
            }
            Kind::Integer([min, max]) => ("Integer", format!("<Min>{min}</Min><Max>{max}</Max>")),
            Kind::Float(..) if name == "ExposureTime" => {
                ("Float", "<Min>10</Min><pMax>ExposureTimeMax</pMax>".into())
            }
            Kind::Float([min, max], unit) => {
                ("Float", format!("<Min>{min}</Min><Max>{max}</Max><Unit>{unit}</Unit>"))
            }
            Kind::Command => ("Command", "<CommandValue>1</CommandValue>".into()),
        };
        node(tag, name, &format!("{inner}<pValue>{name}Reg</pValue>"))
    };
    let listed: String = features.iter().map(|(name, ..)| format!("<pFeature>{name}</pFeature>")).collect();
    let mut nodes = node("Category", "Root", "<pFeature>All</pFeature>") + &node("Category", "All", &listed);
    for (index, &(name, kind, selector, _)) in features.iter().enumerate() {
        let tag = if matches!(kind, Kind::Float(..)) { "FloatReg" } else { "IntReg" };
        let selected =
            if selector.is_empty() { "" } else { &format!("<pIndex Offset='4'>{selector}Reg</pIndex>") };
        nodes += &(feature(name, kind) + &register(tag, name, FEATURES + index * FEATURE_BYTES, selected));
    }
    for (name, kind, bits) in [
        (super::PACKET_SIZE, Kind::Integer([576, 9000]), "<LSB>31</LSB><MSB>16</MSB>"),
        ("GevSCPSFireTestPacket", Kind::Command, "<Bit>0</Bit>"),
    ] {
        nodes += &(feature(name, kind) + &register("MaskedIntReg", name, PACKET_SIZE, bits));
    }
    let heading = "VendorName='Maker' ModelName='Model' SchemaMajorVersion='1' SchemaMinorVersion='1'";
    format!("<RegisterDescription {heading}>{nodes}{}</RegisterDescription>", node("Port", "Device", ""))
}
