//! What the compiler says of mistakes. `UI_OVERWRITE=1 cargo test --workspace --test ui` rewrites the `.stderr` files.
//!
//! This calls rustc with the library that Cargo has built for the other tests. trybuild would build all dependencies
//! twice more, which takes over a minute.

#[path = "common/rustc.rs"]
mod rustc;

use std::path::{Path, PathBuf};
use std::{env, fs};

use rayon::prelude::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

#[test]
fn mistakes_are_explained_and_the_suggested_fixes_compile() {
    let cases: Vec<PathBuf> = entries("tests/ui").flat_map(programs).collect();
    assert!(!cases.is_empty());
    let failures: String = cases.par_iter().filter_map(|case| mismatch(case)).collect();
    assert!(failures.is_empty(), "{failures}If the new messages are right, run this test with UI_OVERWRITE=1.");

    let mut program = "#![deny(warnings)]\n#![allow(dead_code)]\nfn main() {}\n".to_owned();
    for path in ["tests/ui/conflicts", "tests/ui/warnings"].into_iter().flat_map(programs) {
        for (name, fixes) in [("first", ["`require ", "`priority "]), ("last", ["`priority ", "`require "])] {
            program += &format!("mod {}_{name} {{ {} }}\n", path.file_stem().unwrap().display(), mended(&path, fixes));
        }
    }
    let path = Path::new(SCRATCH).join("mended.rs");
    fs::write(&path, program).unwrap();
    compile(&path, "link").unwrap_or_else(|messages| panic!("the suggested fixes do not compile:\n{messages}"));
}

fn entries(folder: impl AsRef<Path>) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn programs(folder: impl AsRef<Path>) -> impl Iterator<Item = PathBuf> {
    entries(folder).filter(|path| path.extension().unwrap() == "rs")
}

/// Describes the failure, unless rustc refuses a program with exactly the messages of its `.stderr` file.
fn mismatch(case: &Path) -> Option<String> {
    let Err(messages) = compile(case, "metadata") else {
        return Some(format!("{} compiles, but should not.\n\n", case.display()));
    };
    let (found, path) = (normalised(&messages), case.with_extension("stderr"));
    if env::var_os("UI_OVERWRITE").is_some() {
        fs::write(&path, &found).unwrap();
    }
    let expected = fs::read_to_string(&path).unwrap_or_default();
    (found != expected).then(|| format!("{} has\n\n{expected}\nbut rustc says\n\n{found}\n", path.display()))
}

/// Compiles a program as far as `emit` says, or gives rustc's messages.
fn compile(program: &Path, emit: &str) -> Result<(), String> {
    let out = tempfile::tempdir_in(SCRATCH).unwrap();
    let mut rustc = rustc::rustc();
    // `--verbose` prints long types in full, and not the name of a file that holds them.
    rustc.args(["--diagnostic-width=140", "--verbose", "--allow=dead_code"]);
    rustc.args(["--emit", emit, "--out-dir"]).arg(out.path()).arg(program);
    let output = rustc.output().unwrap();
    if output.status.success() { Ok(()) } else { Err(String::from_utf8(output.stderr).unwrap()) }
}

/// The messages, less rustc's closing summary and what depends on the checkout's path or the library's line numbers.
fn normalised(messages: &str) -> String {
    let messages = messages.replace(&format!("{ROOT}/"), "");
    let (mut lines, mut is_in_library) = (Vec::new(), false);
    for line in messages.lines().take_while(|line| !line.starts_with("error: aborting due to")) {
        let origin = line.trim_start().strip_prefix("--> ").or(line.trim_start().strip_prefix("::: "));
        is_in_library = origin.map_or(is_in_library && !line.is_empty(), |path| !path.starts_with("tests/ui/"));
        let gutter = line.len() - line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).len();
        lines.push(match (is_in_library, origin) {
            (false, _) => line.to_owned(),
            (true, Some(_)) => line.rsplitn(3, ':').last().unwrap().to_owned(),
            (true, None) => " ".repeat(gutter) + &line[gutter..],
        });
    }
    let messages: Vec<String> = lines.split(String::is_empty).map(with_narrowest_gutter).collect();
    messages.join("\n").trim_end().to_owned() + "\n"
}

/// Removes from one message the columns that only the library's line numbers needed.
fn with_narrowest_gutter(message: &[String]) -> String {
    let indent = |line: &String| line.len() - line.trim_start().len();
    let has_number = |line: &&String| line.trim_start().starts_with(|c: char| c.is_ascii_digit());
    let spare = message.iter().filter(has_number).map(indent).min().unwrap_or(0);
    message.iter().map(|line| format!("{}\n", &line[spare.min(indent(line))..])).collect()
}

/// A file with the first of these fixes that each message offers, in the state that it names or else at the top. What
/// has none is allowed, where the message points or else on the automaton.
fn mended(path: &Path, fixes: [&str; 2]) -> String {
    let mut lines: Vec<String> = fs::read_to_string(path).unwrap().lines().map(str::to_owned).collect();
    let messages = fs::read_to_string(path.with_extension("stderr")).unwrap();
    for message in messages.split("\nerror").filter(|message| message.contains("help:")) {
        let line = message.split_once(".rs:").unwrap().1.split(':').next().unwrap().parse::<usize>().unwrap() - 1;
        let header = lines[..line].iter().rposition(|line| line.contains(" automaton ")).unwrap();
        match fixes.iter().find_map(|fix| message[message.find(fix)? + 1..].split_once('`')) {
            Some((fix, rest)) => {
                let state = rest.strip_prefix(" in `").and_then(|path| path.split('`').next()?.rsplit('.').next());
                let opening = state.map_or("{".to_owned(), |state| format!(" {state} {{"));
                let line = lines[header..].iter_mut().find(|line| line.contains(&opening)).unwrap();
                *line = line.replacen(&opening, &format!("{opening} {fix}"), 1);
            }
            None => lines[if message.contains("#[allow(dead_code)]") { line } else { header }]
                .insert_str(0, "#[allow(dead_code)]"),
        }
    }
    lines.join("\n")
}
