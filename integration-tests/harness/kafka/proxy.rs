//! A loopback proxy before one broker, which cuts connections, slows them, and counts requests.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::free_port;

const PRODUCE: i16 = 0;
const METADATA: i16 = 3;

#[derive(Default)]
struct State {
    is_cut: bool,
    is_dropped: bool,
    produce_delay: Duration,
    metadata_requests: usize,
    /// The clients' ends of the connections since the last cut.
    connections: Vec<TcpStream>,
}

pub struct Proxy {
    port: u16,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub(super) fn start(broker_port: u16) -> Self {
        let proxy = Self {
            port: free_port(),
            state: Arc::default(),
        };
        let listener = TcpListener::bind(proxy.address()).unwrap();
        let state = Arc::clone(&proxy.state);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                if state.lock().is_dropped {
                    break;
                }
                // A connection that fails is closed, as it would be without the proxy.
                _ = relay(client, broker_port, &state);
            }
        });
        proxy
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// Holds each Produce request this long, one after another, as waiting for replicas does.
    pub fn slow_produce(&self, delay: Duration) {
        self.state.lock().produce_delay = delay;
    }

    /// Closes all connections, and each new one until [`Self::restore`].
    pub fn cut(&self) {
        let mut state = self.state.lock();
        state.is_cut = true;
        for connection in state.connections.drain(..) {
            _ = connection.shutdown(Shutdown::Both);
        }
    }

    pub fn restore(&self) {
        self.state.lock().is_cut = false;
    }

    pub fn metadata_requests(&self) -> usize {
        self.state.lock().metadata_requests
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.cut();
        self.state.lock().is_dropped = true;
        // Wakes the listener's thread.
        _ = TcpStream::connect(self.address());
    }
}

fn relay(client: TcpStream, broker_port: u16, state: &Arc<Mutex<State>>) -> io::Result<()> {
    let broker = TcpStream::connect(("127.0.0.1", broker_port))?;
    client.set_nodelay(true)?;
    broker.set_nodelay(true)?;
    let mut locked = state.lock();
    if locked.is_cut {
        return Ok(());
    }
    locked.connections.push(client.try_clone()?);
    drop(locked);

    let sockets = Arc::new((client, broker));
    let (state, for_requests) = (Arc::clone(state), Arc::clone(&sockets));
    thread::spawn(move || {
        let (client, broker) = &*for_requests;
        while pass_request(client, broker, &state).is_ok() {}
        _ = broker.shutdown(Shutdown::Both);
    });
    thread::spawn(move || {
        let (client, broker) = &*sockets;
        _ = io::copy(&mut &*broker, &mut &*client);
        _ = client.shutdown(Shutdown::Both);
    });
    Ok(())
}

/// A request is its size in four bytes, then its kind in two, and then the rest.
fn pass_request(
    mut client: &TcpStream,
    mut broker: &TcpStream,
    state: &Mutex<State>,
) -> io::Result<()> {
    let mut size = [0; 4];
    client.read_exact(&mut size)?;
    let mut request = size.to_vec();
    request.resize(4 + u32::from_be_bytes(size) as usize, 0);
    client.read_exact(&mut request[4..])?;
    match i16::from_be_bytes([request[4], request[5]]) {
        PRODUCE => {
            let delay = state.lock().produce_delay;
            thread::sleep(delay);
        }
        METADATA => state.lock().metadata_requests += 1,
        _ => {}
    }
    broker.write_all(&request)
}
