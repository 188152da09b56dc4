//! Calls rustc with the library that Cargo has built for the tests.

use std::env;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

pub fn rustc() -> Command {
    static LIBRARY: LazyLock<PathBuf> = LazyLock::new(library);
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.args(["--edition=2024", "--color=never"]).arg(format!("--extern=hyint={}", LIBRARY.display()));
    rustc.arg(format!("-Ldependency={}", LIBRARY.parent().unwrap().display()));
    rustc
}

/// Asks Cargo for the library's file, since stale ones may lie beside it.
fn library() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    // With the features of the whole workspace and of its tests, what `cargo test --workspace` has built is fresh.
    cargo.args(["build", "--workspace", "--test", env!("CARGO_CRATE_NAME"), "--message-format=json"]);
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>().flatten();
    let artifact = messages.find(|message| message["target"]["name"] == "hyint" && message["filenames"].is_array());
    artifact.unwrap()["filenames"][0].as_str().unwrap().into()
}
