//! What the compiler says of mistakes. `TRYBUILD=overwrite cargo test --test ui` rewrites the `.stderr` files.

use std::fs;
use std::path::Path;

#[test]
fn mistakes_are_explained_and_the_suggested_fixes_compile() {
    trybuild::TestCases::new().compile_fail("tests/ui/*/*.rs");

    let mut program = "#![deny(warnings)]\n#![allow(dead_code)]\nfn main() {}\n".to_owned();
    for folder in ["tests/ui/conflicts", "tests/ui/warnings"] {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.extension().unwrap() == "rs" {
                for (name, fixes) in [("first", ["`require ", "`priority "]), ("last", ["`priority ", "`require "])] {
                    program +=
                        &format!("mod {}_{name} {{ {} }}\n", path.file_stem().unwrap().display(), mended(&path, fixes));
                }
            }
        }
    }
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("mended.rs");
    fs::write(&path, program).unwrap();
    trybuild::TestCases::new().pass(path);
}

/// A file with the first of these fixes that each message offers. What has none is allowed, where the message points
/// or else on the automaton.
fn mended(path: &Path, fixes: [&str; 2]) -> String {
    let mut lines: Vec<String> = fs::read_to_string(path).unwrap().lines().map(str::to_owned).collect();
    let messages = fs::read_to_string(path.with_extension("stderr")).unwrap();
    for message in messages.split("\nerror").filter(|message| message.contains("help:")) {
        let line = message.split_once(".rs:").unwrap().1.split(':').next().unwrap().parse::<usize>().unwrap() - 1;
        let header = lines[..line].iter().rposition(|line| line.contains(" automaton ")).unwrap();
        match fixes.iter().find_map(|fix| message[message.find(fix)? + 1..].split('`').next()) {
            Some(fix) => lines[header] += fix,
            None => lines[if message.contains("#[allow(dead_code)]") { line } else { header }]
                .insert_str(0, "#[allow(dead_code)]"),
        }
    }
    lines.join("\n")
}
