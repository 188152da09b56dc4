//! Files are replaced whole, inputs never, and pipes may close.

use std::fs;
use std::io::Read;
use std::process::Stdio;

use super::*;

const TABLE: &str = "t,target\n0,20\n2,20\n";

#[cfg(unix)]
#[test]
fn the_input_is_never_replaced_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    fs::write(at("in.csv"), TABLE).unwrap();
    std::os::unix::fs::symlink("in.csv", at("soft.csv")).unwrap();
    fs::hard_link(at("in.csv"), at("hard.csv")).unwrap();
    for output in ["--csv in.csv", "--html ./in.csv", "--svg soft.csv", "--csv hard.csv"] {
        let ran = finish(&mut command(folder.path(), &format!("thermostat --input in.csv {output}")));
        assert!(ran.code == 2 && ran.err.contains("which is the input"), "{output}");
        assert_eq!(fs::read_to_string(at("in.csv")).unwrap(), TABLE);
    }
}

#[cfg(unix)]
#[test]
fn a_file_is_replaced_through_its_link_and_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    fs::write(at("real.csv"), "old").unwrap();
    fs::set_permissions(at("real.csv"), fs::Permissions::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink("real.csv", at("link.csv")).unwrap();
    assert_eq!(finish(&mut command(folder.path(), "ball --csv link.csv --html no/a.html")).code, 2);
    assert_eq!(fs::read_to_string(at("real.csv")).unwrap(), "old");
    assert_eq!(finish(&mut command(folder.path(), "ball --csv link.csv")).code, 0);
    assert!(
        fs::read_to_string(at("real.csv")).unwrap().starts_with("t,j,state,h,v,bounces\n")
            && at("link.csv").is_symlink()
    );
    assert_eq!(fs::metadata(at("real.csv")).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn a_run_that_is_killed_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.csv"), "old").unwrap();
    let mut child = command(folder.path(), "thermostat --until 1e9 --csv a.csv").spawn().unwrap();
    let has_begun = || folder.path().read_dir().unwrap().any(|entry| entry.unwrap().metadata().unwrap().len() > 1000);
    while !has_begun() {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::yield_now();
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(fs::read_to_string(folder.path().join("a.csv")).unwrap(), "old");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for line in ["thermostat --until 1e9 --csv -", "thermostat --until 0.01 --sweep tau=1..2:10000000 --csv -"] {
        let mut child = command(Path::new("."), line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let ran = ran("ball --csv /dev/full");
    assert!(ran.code == 1 && ran.err.starts_with("error: cannot write `/dev/full`"));
}
