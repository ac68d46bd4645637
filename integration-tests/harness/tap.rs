//! A relay in front of a listener without TLS, which shows what clients log in with.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;

use parking_lot::Mutex;

pub struct Tap {
    pub address: String,
    logins: Arc<Mutex<Vec<String>>>,
}

impl Tap {
    pub fn before(broker: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let tap = Self {
            address: listener.local_addr().unwrap().to_string(),
            logins: Arc::default(),
        };
        let (broker, logins) = (broker.to_owned(), Arc::clone(&tap.logins));
        thread::spawn(move || -> io::Result<()> {
            loop {
                let (client, _) = listener.accept()?;
                let broker = TcpStream::connect(&broker)?;
                let (mut answers, mut back) = (broker.try_clone()?, client.try_clone()?);
                thread::spawn(move || {
                    _ = io::copy(&mut answers, &mut back);
                    back.shutdown(Shutdown::Both)
                });
                let logins = Arc::clone(&logins);
                thread::spawn(move || {
                    _ = relay_requests(&client, &broker, &logins);
                    broker.shutdown(Shutdown::Both)
                });
            }
        });
        tap
    }

    /// The token of the first OAUTHBEARER login, and then its extensions as `name=value`.
    #[track_caller]
    pub fn first_login(&self) -> Vec<String> {
        let login = super::wait_for("a login", || self.logins.lock().first().cloned());
        login.split('\x01').map(str::to_owned).collect()
    }
}

fn relay_requests(
    mut client: &TcpStream,
    mut broker: &TcpStream,
    logins: &Mutex<Vec<String>>,
) -> io::Result<()> {
    loop {
        let mut size = [0; 4];
        client.read_exact(&mut size)?;
        let mut request = vec![0; u32::from_be_bytes(size) as usize];
        client.read_exact(&mut request)?;
        if let Some((_, rest)) = String::from_utf8_lossy(&request).split_once("auth=Bearer ")
            && let Some((login, _)) = rest.split_once("\x01\x01")
        {
            logins.lock().push(login.to_owned());
        }
        broker.write_all(&[&size[..], &request].concat())?;
    }
}
