//! The examples as programs to start.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

/// Goes through Cargo, because `cargo test --test NAME` builds no example and a binary left over may be stale.
pub fn example(name: &str) -> PathBuf {
    static BUILT: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut built = BUILT.lock().unwrap();
    let profile = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    if built.insert(name.to_owned()) {
        let mut cargo = Command::new(env!("CARGO"));
        // With the features of the whole workspace, what `cargo test --workspace` has built is fresh.
        cargo
            .args(["build", "--quiet", "--workspace", "--example", name])
            .args(profile.ends_with("release").then_some("--release"));
        assert!(cargo.current_dir(env!("CARGO_MANIFEST_DIR")).status().unwrap().success());
    }
    profile.join("examples").join(name)
}
