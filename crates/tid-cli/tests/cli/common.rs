use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// A folder of a test's own, in which its commands run.
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn new(name: &str) -> Self {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        _ = std::fs::remove_dir_all(&path);
        std::fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    /// A folder that starts with the files of a folder under `tests`.
    pub fn with_copy_of(name: &str, fixtures: &str) -> Self {
        let folder = Self::new(name);
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(fixtures);
        for entry in fixtures.read_dir().unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), folder.0.join(entry.file_name())).unwrap();
        }
        folder
    }

    pub fn write(&self, name: &str, text: &str) -> &Self {
        std::fs::write(self.0.join(name), text).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.join(name)).unwrap()
    }

    /// `tid` with these arguments, which are split at spaces. `$DATA` stands for the real data's folder.
    pub fn command(&self, arguments: &str) -> Command {
        let data = std::env::var("TID_DATA").unwrap_or_default();
        let mut command = Command::new(env!("CARGO_BIN_EXE_tid"));
        command
            .current_dir(&self.0)
            .args(arguments.split_whitespace().map(|word| word.replace("$DATA", &data)));
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    #[track_caller]
    pub fn text(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert!(
            output.status.success(),
            "tid {arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --json"))).unwrap()
    }

    #[track_caller]
    pub fn error(&self, arguments: &str) -> f64 {
        self.json(arguments)["error"]["relative"].as_f64().unwrap()
    }

    /// Checks that the command fails with this status and a message that holds `expected`.
    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32, expected: &str) {
        let output = self.run(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && message.contains(expected),
            "tid {arguments}: {} {message}",
            output.status
        );
    }
}

/// A long table whose best slices are plain to see.
pub const MAIL: &str =
    "sender,word,month,count\nann,gas,may,9\nbob,power,june,5\ncyd,golf,may,1\nann,gas,june,2\n";
