//! Hosts for a test: network namespaces on one bridge, each with a name and a folder of its own.
//!
//! They reach each other and nothing else. Making them needs root and iproute2.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

pub const HOSTS: usize = 3;

/// Stands in for ssh. The host's own folder hides the common one, in which it works.
const LOGIN: &str = r#"#!/bin/sh
host=${1##*.}
shift
exec ip netns exec "$HOSTS_NAME-$host" unshare --uts --ipc sh -c "
    hostname host$host && mount --bind '$HOSTS_FOLDER/host$host' '$HOSTS_FOLDER/work' &&
    cd '$HOSTS_FOLDER/work' && export TMPDIR='$HOSTS_FOLDER/work/tmp' || exit
    $*"
"#;

pub struct Network {
    name: String,
    folder: PathBuf,
}

/// Runs `ip`, and gives what it prints.
fn ip(arguments: &str) -> String {
    let output = Command::new("ip").args(arguments.split(' ')).output().expect("iproute2");
    assert!(output.status.success(), "ip {arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// An address from the range that is set aside for examples.
fn address(host: usize) -> String {
    format!("192.0.2.{}", host + 1)
}

impl Network {
    /// New hosts, whose files lie under `folder`.
    pub fn new(folder: &Path) -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let name = format!("tid-{}-{}", std::process::id(), MADE.fetch_add(1, Ordering::Relaxed));
        let network = Self { name, folder: folder.into() };

        let first = network.namespace(0);
        for host in 0..HOSTS {
            let own = network.namespace(host);
            ip(&format!("netns add {own}"));
            if host == 0 {
                ip(&format!("-n {own} link add wire type bridge"));
            } else {
                ip(&format!("-n {own} link add wire type veth peer name to{host} netns {first}"));
                ip(&format!("-n {first} link set to{host} master wire up"));
            }
            ip(&format!("-n {own} address add {}/24 dev wire", address(host)));
            ip(&format!("-n {own} link set wire up"));
            ip(&format!("-n {own} link set lo up"));
            std::fs::create_dir_all(network.files(host).join("tmp")).unwrap();
        }
        std::fs::create_dir(folder.join("work")).unwrap();
        std::fs::write(folder.join("login"), LOGIN).unwrap();
        std::fs::set_permissions(folder.join("login"), PermissionsExt::from_mode(0o755)).unwrap();
        network
    }

    fn namespace(&self, host: usize) -> String {
        format!("{}-{}", self.name, host + 1)
    }

    /// The folder that this host alone sees.
    pub fn files(&self, host: usize) -> PathBuf {
        self.folder.join(format!("host{}", host + 1))
    }

    /// Starts `tid-mpi` from the first host, with one process on each. They talk by TCP alone.
    pub fn start(&self, arguments: &str) -> Child {
        let login = self.folder.join("login");
        let hosts = (0..HOSTS).map(address).collect::<Vec<_>>().join(",");
        let mut command = Command::new(&login);
        command.arg(address(0)).args(["exec", "mpirun", "--allow-run-as-root"]);
        command.args(["--bind-to", "none", "--host", &hosts, env!("CARGO_BIN_EXE_tid-mpi")]);
        command.arg(arguments).env("HOSTS_NAME", &self.name).env("HOSTS_FOLDER", &self.folder);
        command.env("OMPI_MCA_plm_rsh_agent", &login).envs([
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,tcp"),
            ("OMPI_MCA_btl_tcp_if_include", "wire"),
            ("OMPI_MCA_oob_tcp_if_include", "wire"),
            ("OMPI_MCA_mpi_yield_when_idle", "1"),
        ]);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command.spawn().unwrap()
    }

    /// The processes of `tid-mpi` on a host.
    pub fn workers(&self, host: usize) -> Vec<String> {
        let is_worker = |pid: &String| {
            std::fs::read_link(format!("/proc/{pid}/exe"))
                .is_ok_and(|path| path.ends_with("tid-mpi"))
        };
        self.processes(host).into_iter().filter(is_worker).collect()
    }

    /// All the processes on a host.
    pub fn processes(&self, host: usize) -> Vec<String> {
        ip(&format!("netns pids {}", self.namespace(host))).lines().map(String::from).collect()
    }

    /// The bytes that a host has sent.
    pub fn bytes_sent(&self, host: usize) -> u64 {
        let counter = "/sys/class/net/wire/statistics/tx_bytes";
        ip(&format!("netns exec {} cat {counter}", self.namespace(host))).trim().parse().unwrap()
    }
}

impl Drop for Network {
    /// This also runs after a failed test, so it asserts nothing.
    fn drop(&mut self) {
        for name in (0..HOSTS).map(|host| self.namespace(host)) {
            let line =
                format!("ip netns pids {name} | xargs -r kill -KILL; ip netns delete {name}");
            _ = Command::new("sh").args(["-c", &line]).status();
        }
    }
}
