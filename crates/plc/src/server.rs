//! Connections and function codes.

use std::{
    future::{Ready, ready},
    io,
    net::{IpAddr, SocketAddr, TcpListener},
    pin::pin,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use futures_util::future::select;
use panelsight_line::{GLANCE, Line, log};
use panelsight_station::Cancel;
use socket2::{SockRef, TcpKeepalive};
use tokio::{net::TcpStream, time::sleep};
use tokio_modbus::{
    ExceptionCode, Request, Response,
    server::{Service, tcp::Server},
};

use crate::{handshake::Handshake, registers::STATUS_AS_HOLDING};

/// More than a line's controllers need. Bounds the open files.
const MAX_CONNECTIONS: usize = 32;
/// A connection whose cable was pulled is never closed. It is probed after this much silence, and as often again.
const KEEPALIVE: Duration = Duration::from_secs(3);
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// Holds its address from the start, so that a mistake in it shows before the station is set up.
pub struct Plc {
    listener: TcpListener,
    peers: Vec<IpAddr>,
}

impl Plc {
    /// Modbus has no login, so any address but loopback needs `peers`: the only hosts that are answered.
    pub fn bind(address: SocketAddr, peers: Vec<IpAddr>) -> io::Result<Self> {
        if peers.is_empty() && !address.ip().is_loopback() {
            return Err(io::Error::other(
                "Modbus has no login, so an address other than loopback needs the PLC's own; give it with --plc-peer",
            ));
        }
        Ok(Self { listener: TcpListener::bind(address)?, peers })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until `stop` is cancelled.
    pub fn run(self, line: Arc<Line>, stop: &Cancel) -> io::Result<()> {
        let handshake = Arc::new(Mutex::new(Handshake::resume(line).map_err(io::Error::other)?));
        let admit = |stream: TcpStream, peer: SocketAddr| {
            let admitted = admit(&stream, peer.ip(), &self.peers, Arc::strong_count(&handshake) - 1)
                .inspect_err(|why| log(&format!("a Modbus connection from {} was closed: {why}", peer.ip())));
            ready(Ok(admitted.ok().map(|()| (Connection(handshake.clone()), stream))))
        };
        self.listener.set_nonblocking(true)?;
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
            let server = Server::new(tokio::net::TcpListener::from_std(self.listener)?);
            let serving = async {
                // A connection that breaks is the handshake's everyday business.
                while let Err(error) = server.serve(&admit, drop).await {
                    log(&format!("the Modbus server could not take a connection: {error}"));
                    sleep(RETRY_AFTER).await;
                }
            };
            let stopped = async {
                while !stop.is_cancelled() {
                    sleep(GLANCE).await;
                }
            };
            select(pin!(serving), pin!(stopped)).await;
            Ok(())
        })
    }
}

fn admit(stream: &TcpStream, peer: IpAddr, peers: &[IpAddr], connections: usize) -> io::Result<()> {
    if !peers.is_empty() && !peers.iter().any(|known| known.to_canonical() == peer.to_canonical()) {
        return Err(io::Error::other("it is no --plc-peer"));
    }
    if connections >= MAX_CONNECTIONS {
        return Err(io::Error::other(format!(
            "{MAX_CONNECTIONS} are open; have the PLC close those that it leaves"
        )));
    }
    stream.set_nodelay(true)?;
    SockRef::from(stream)
        .set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE))
}

struct Connection(Arc<Mutex<Handshake>>);

impl Service for Connection {
    type Request = Request<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Response, ExceptionCode>>;

    fn call(&self, request: Self::Request) -> Self::Future {
        ready(answer(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner), request))
    }
}

fn answer(handshake: &mut Handshake, request: Request) -> Result<Response, ExceptionCode> {
    match request {
        Request::ReadInputRegisters(address, count) => {
            part(&handshake.status().registers(), address, count).map(Response::ReadInputRegisters)
        }
        Request::ReadHoldingRegisters(address, count) => {
            holding(handshake, address, count).map(Response::ReadHoldingRegisters)
        }
        Request::WriteSingleRegister(address, value) => {
            handshake.write(address.into(), &[value]).map(|()| Response::WriteSingleRegister(address, value))
        }
        Request::WriteMultipleRegisters(address, values) => {
            handshake.write(address.into(), &values)?;
            Ok(Response::WriteMultipleRegisters(address, values.len() as u16))
        }
        Request::ReadWriteMultipleRegisters(read_address, count, write_address, values) => {
            // A request that is refused must have done nothing.
            holding(handshake, read_address, count)?;
            handshake.write(write_address.into(), &values)?;
            holding(handshake, read_address, count).map(Response::ReadWriteMultipleRegisters)
        }
        _ => Err(ExceptionCode::IllegalFunction),
    }
}

fn holding(handshake: &mut Handshake, address: u16, count: u16) -> Result<Vec<u16>, ExceptionCode> {
    match address.checked_sub(STATUS_AS_HOLDING) {
        Some(address) => part(&handshake.status().registers(), address, count),
        None => part(&handshake.written, address, count),
    }
}

fn part(registers: &[u16], address: u16, count: u16) -> Result<Vec<u16>, ExceptionCode> {
    match registers.get(address.into()..usize::from(address) + usize::from(count)) {
        Some([]) => Err(ExceptionCode::IllegalDataValue),
        Some(part) => Ok(part.into()),
        None => Err(ExceptionCode::IllegalDataAddress),
    }
}
