//! Runs every program in `examples/` and holds what it prints against `tests/snapshots/`.

mod programs;

use std::fs;
use std::path::Path;
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The examples as Cargo finds them: `name.rs` and `name/main.rs`.
fn examples() -> Vec<String> {
    let mut names: Vec<String> = fs::read_dir(Path::new(ROOT).join("examples"))
        .expect("examples/ can be listed")
        .map(|entry| entry.expect("examples/ can be listed").path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs") || path.join("main.rs").is_file())
        .map(|path| path.file_stem().expect("an entry has a name").to_string_lossy().into_owned())
        .collect();
    names.sort();
    names
}

fn output_of(example: &str) -> String {
    let output = Command::new(programs::example(example)).output().expect("an example can be started");
    assert!(output.status.success(), "`{example}` failed:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).expect("an example prints UTF-8")
}

/// The counts under the heading of a run's work are no result, and may differ between processors.
fn without_work(output: &str) -> String {
    let headings = std::iter::once("").chain(output.lines());
    let kept = |(line, above): (&str, &str)| format!("{}\n", if above.ends_with("Jacobians") { "…" } else { line });
    output.lines().zip(headings).map(kept).collect()
}

/// A figure such as `-0.000` or `+0.000`, whose sign may come from a rounding error and differ between processors.
fn signed_zero(text: &str) -> Option<&str> {
    text.split(|c: char| !c.is_ascii_digit() && !"+-.".contains(c)).find(|word| {
        word.strip_prefix(['+', '-']).is_some_and(|size| size.contains('.') && size.parse::<f64>() == Ok(0.0))
    })
}

#[test]
fn every_example_prints_its_snapshot() {
    let examples = examples();
    assert!(!examples.is_empty());
    for example in examples {
        let output = without_work(&output_of(&example));
        assert_eq!(signed_zero(&output), None, "`{example}` prints a zero with a sign:\n{output}");
        insta::with_settings!({ omit_expression => true }, { insta::assert_snapshot!(example, output) });
    }
}
