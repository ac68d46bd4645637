//! Apache Kafka in KRaft mode, on loopback, from jars that Maven copies into `target/`.

mod proxy;

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use rustix::process::Signal;
use tempfile::TempDir;

use self::proxy::Proxy;
use super::{Client, Finished, Process};

/// Every user's and keystore's.
pub const PASSWORD: &str = "correct-horse-battery";
/// The users who log in with SASL PLAIN. ACLs are by topic, so tests can share them.
const PLAIN_USERS: [&str; 5] = ["service", "author", "publisher", "reader", "operator"];

const COMMON_PROPERTIES: &str = "
process.roles=broker,controller
controller.listener.names=CONTROLLER
inter.broker.listener.name=PLAINTEXT
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,PROXIED:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL
offsets.topic.num.partitions=3
transaction.state.log.num.partitions=3
transaction.abort.timed.out.transaction.cleanup.interval.ms=1000
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
group.consumer.min.heartbeat.interval.ms=500
group.consumer.heartbeat.interval.ms=500
group.consumer.min.session.timeout.ms=6000
group.consumer.session.timeout.ms=6000
log.cleaner.backoff.ms=100
log.cleaner.dedupe.buffer.size=4000000
log.index.size.max.bytes=100000
";

/// The first tool that Apache Kafka needs and that is not on `PATH`.
pub fn missing_tool() -> Option<&'static str> {
    static MISSING: LazyLock<Option<&str>> = LazyLock::new(|| {
        let is_missing = |tool: &&str| {
            Command::new(tool)
                .arg("--help")
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .status()
                .is_err()
        };
        ["java", "keytool", "mvn"].into_iter().find(is_missing)
    });
    *MISSING
}

static JARS: LazyLock<PathBuf> = LazyLock::new(|| super::fetch_jars("integration-tests/pom.xml"));

/// Options for a JVM that is small and starts soon, at some cost in speed.
const QUICK_START: &[&str] = &["-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];

/// A port below those that the system gives to outgoing connections, so that a broker that is
/// down finds it still free.
pub(super) fn free_port() -> u16 {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let candidate = || {
        20_000
            + (std::process::id()
                .wrapping_mul(97)
                .wrapping_add(TRIED.fetch_add(1, Relaxed))
                % 10_000) as u16
    };
    std::iter::repeat_with(candidate)
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

struct Node {
    port: u16,
    properties: PathBuf,
    process: Mutex<Option<Process>>,
}

pub struct Kafka {
    nodes: Vec<Node>,
    /// The ports for SASL over TLS and for mutual TLS, which only a secure broker listens on.
    secure_ports: [u16; 2],
    /// The port of the listener that is advertised under a proxy's address, if there is one.
    proxied_port: u16,
    proxy: Mutex<Option<Proxy>>,
    java_options: &'static [&'static str],
    folder: TempDir,
}

impl Kafka {
    /// A broker with ACLs and secure listeners. On its plain listener, everything is allowed.
    pub fn secure_single_node() -> Self {
        let mut kafka = Self::without_nodes();
        kafka.make_certificate("broker");
        kafka.make_certificate("service");
        let users = PLAIN_USERS
            .map(|user| format!("user_{user}=\"{PASSWORD}\""))
            .join(" ");
        let (keystore, clients) = (kafka.file("broker.p12"), kafka.file("service.pem"));
        let properties = format!(
            "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
             super.users=User:ANONYMOUS
             ssl.keystore.type=PKCS12
             ssl.keystore.location={keystore}
             ssl.keystore.password={PASSWORD}
             ssl.truststore.type=PEM
             ssl.truststore.location={clients}
             ssl.principal.mapping.rules=RULE:^CN=(.*)$/$1/
             listener.name.ssl.ssl.client.auth=required
             sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
             listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required {users};
             listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;"
        );
        let listeners = format!(
            ",SASL_SSL://{},SSL://{}",
            kafka.sasl_address(),
            kafka.mutual_tls_address()
        );
        kafka.launch(1, &listeners, &properties);
        kafka
    }

    /// One broker, for a test that stops it.
    pub fn single_node() -> Self {
        let mut kafka = Self::without_nodes();
        kafka.launch(1, "", "");
        kafka
    }

    /// One broker that can also be reached through [`Self::proxy`].
    pub fn behind_proxy(properties: &str) -> Self {
        let mut kafka = Self::without_nodes();
        kafka.launch_behind_proxy(properties);
        kafka
    }

    /// Three brokers that keep three copies of everything, and need two.
    pub fn three_nodes() -> Self {
        let mut kafka = Self::without_nodes();
        kafka.launch(3, "", "");
        kafka
    }

    /// One broker that creates only the topics that `SizePolicy.java` allows. It needs `javac`.
    pub fn with_size_policy() -> Self {
        let mut kafka = Self::without_nodes();
        let source =
            Path::new(env!("CARGO_MANIFEST_DIR")).join("integration-tests/SizePolicy.java");
        let mut javac = Command::new("javac");
        javac.arg("-cp").arg(JARS.join("*"));
        Finished::run(javac.args(["-d", &kafka.file("classes")]).arg(source)).success();
        kafka.launch(1, "", "create.topic.policy.class.name=SizePolicy");
        kafka
    }

    /// One broker with the heap that Kafka's own scripts give it, and its logs in `folder`.
    #[allow(dead_code, reason = "for the benchmarks")]
    pub fn at_full_speed(folder: TempDir, properties: &str) -> Self {
        let mut kafka = Self {
            java_options: &["-Xms1g", "-Xmx1g", "-XX:+UseG1GC"],
            folder,
            ..Self::without_nodes()
        };
        kafka.launch_behind_proxy(properties);
        kafka
    }

    #[allow(dead_code, reason = "for the benchmarks")]
    pub fn process_id(&self, node: usize) -> u32 {
        self.nodes[node].process.lock().as_ref().unwrap().id()
    }

    pub fn address(&self) -> String {
        self.nodes
            .iter()
            .map(|node| format!("127.0.0.1:{}", node.port))
            .collect::<Vec<_>>()
            .join(",")
    }

    /// The proxy whose address the broker gives to the clients that come through any proxy.
    pub fn proxy(&self) -> MappedMutexGuard<'_, Proxy> {
        MutexGuard::map(self.proxy.lock(), |proxy| proxy.as_mut().unwrap())
    }

    /// A proxy that the broker does not advertise, and that clients can start from.
    pub fn another_proxy(&self) -> Proxy {
        Proxy::start(self.proxied_port)
    }

    /// Moves the broker to another address, as far as the clients behind the proxy can tell.
    pub fn restart_behind_a_new_proxy(&self) {
        self.stop(0);
        let (old, new) = (self.proxy().address(), self.another_proxy());
        let properties = &self.nodes[0].properties;
        let text = fs::read_to_string(properties).unwrap();
        fs::write(properties, text.replace(&old, &new.address())).unwrap();
        *self.proxy.lock() = Some(new);
        self.start();
    }

    pub fn sasl_address(&self) -> String {
        format!("127.0.0.1:{}", self.secure_ports[0])
    }

    pub fn mutual_tls_address(&self) -> String {
        format!("127.0.0.1:{}", self.secure_ports[1])
    }

    /// `broker.pem` and `service.p12` are what clients need.
    pub fn file(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    pub fn log(&self, node: usize) -> String {
        self.nodes[node].process.lock().as_ref().unwrap().output()
    }

    pub fn kill(&self, node: usize) {
        self.nodes[node].process.lock().take();
    }

    /// Shuts a node down in good order, as a rolling restart does.
    pub fn stop(&self, node: usize) {
        let process = self.nodes[node].process.lock().take().unwrap();
        process.signal(Signal::TERM);
        process.finish();
    }

    /// Starts every node that is not running, and waits until all serve clients.
    pub fn start(&self) {
        for (id, node) in self.nodes.iter().enumerate() {
            let start = || {
                Process::start(
                    &format!("broker {id}"),
                    self.java(self.java_options, "kafka.Kafka")
                        .arg(&node.properties),
                )
            };
            node.process.lock().get_or_insert_with(start);
        }
        for node in &self.nodes {
            node.process
                .lock()
                .as_ref()
                .unwrap()
                .wait_for_word_after("Kafka Server started");
        }
        Client::new(&self.address()).wait_for_brokers(self.nodes.len());
    }

    /// Runs Kafka's ACL command with these space-separated arguments.
    pub fn acls(&self, arguments: &str) {
        let mut command = self.java(QUICK_START, "org.apache.kafka.tools.AclCommand");
        Finished::run(
            command
                .args(["--bootstrap-server", &self.address(), "--force"])
                .args(arguments.split(' ')),
        )
        .success();
    }

    fn java(&self, options: &[&str], class: &str) -> Command {
        let class_path = std::env::join_paths([JARS.join("*"), self.file("classes").into()]);
        let mut java = Command::new("java");
        java.args(options).arg("-cp").arg(class_path.unwrap());
        java.arg(class);
        java
    }

    pub(super) fn without_nodes() -> Self {
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        Self {
            nodes: Vec::new(),
            secure_ports: [free_port(), free_port()],
            proxied_port: free_port(),
            proxy: Mutex::default(),
            java_options: QUICK_START,
            folder,
        }
    }

    fn launch_behind_proxy(&mut self, properties: &str) {
        *self.proxy.get_mut() = Some(self.another_proxy());
        let listener = format!(",PROXIED://127.0.0.1:{}", self.proxied_port);
        self.launch(1, &listener, properties);
    }

    pub(super) fn launch(&mut self, count: usize, more_listeners: &str, more_properties: &str) {
        let controllers: Vec<_> = (0..count).map(|_| free_port()).collect();
        let voters: Vec<_> = controllers
            .iter()
            .enumerate()
            .map(|(id, port)| format!("{id}@127.0.0.1:{port}"))
            .collect();
        let (voters, in_sync) = (voters.join(","), count / 2 + 1);

        for (id, controller) in controllers.into_iter().enumerate() {
            let (port, logs) = (free_port(), self.file(&format!("logs-{id}")));
            let properties = self.folder.path().join(format!("{id}.properties"));
            let advertised = self
                .proxy
                .get_mut()
                .as_ref()
                .map_or(String::new(), |proxy| {
                    let proxy = proxy.address();
                    format!("advertised.listeners=PLAINTEXT://127.0.0.1:{port},PROXIED://{proxy}")
                });
            let text = format!(
                "{COMMON_PROPERTIES}
                 node.id={id}
                 log.dirs={logs}
                 controller.quorum.voters={voters}
                 listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}{more_listeners}
                 {advertised}
                 default.replication.factor={count}
                 offsets.topic.replication.factor={count}
                 transaction.state.log.replication.factor={count}
                 min.insync.replicas={in_sync}
                 transaction.state.log.min.isr={in_sync}
                 {more_properties}"
            );
            fs::write(&properties, text).unwrap();
            let mut format = self.java(QUICK_START, "kafka.tools.StorageTool");
            format.args([
                "format",
                "--cluster-id",
                "eHNpZnQtdGVzdC1rYWZrYQ",
                "--add-scram",
            ]);
            format
                .arg(format!("SCRAM-SHA-512=[name=service,password={PASSWORD}]"))
                .arg("--config")
                .arg(&properties);
            Finished::run(&mut format).success();
            self.nodes.push(Node {
                port,
                properties,
                process: Mutex::default(),
            });
        }
        self.start();
    }

    /// A self-signed certificate, as `NAME.p12` with its key and `NAME.pem` without.
    pub(super) fn make_certificate(&self, name: &str) {
        let keytool = |arguments: String| {
            let mut command = Command::new("keytool");
            command.args(arguments.split(' ')).args([
                "-keystore",
                &format!("{name}.p12"),
                "-storepass",
                PASSWORD,
            ]);
            Finished::run(command.current_dir(&self.folder)).success();
        };
        keytool(format!(
            "-genkeypair -keyalg EC -dname CN={name} -ext san=ip:127.0.0.1 -alias {name}"
        ));
        keytool(format!("-exportcert -rfc -file {name}.pem -alias {name}"));
    }
}
