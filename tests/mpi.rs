//! A sweep under a real `mpirun`, which must be on the `PATH`.

mod programs;

use std::process::Command;

#[test]
fn a_sweep_under_mpirun_equals_the_sweep_in_one_process() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), programs::example("ball"));
    let run = |command: &mut Command, flags: &str| {
        let line = format!("--until 2 --tolerance 1e-9 --sweep e=0.5..0.9:9 --sweep g=1..10:5 {flags}");
        assert!(command.args(line.split(' ')).current_dir(&folder).status().unwrap().success());
    };
    run(&mut Command::new(&ball), "--csv whole.csv");
    // A test machine may have one core and no user but root, and the ranks are all on it.
    let mut mpirun = Command::new("mpirun");
    mpirun.args(["--allow-run-as-root", "--oversubscribe", "--mca", "plm", "isolated", "-n", "2"]).arg(&ball);
    run(&mut mpirun, "--shard auto --csv part-{shard}.csv");

    let [whole, first, second] = ["whole", "part-0", "part-1"]
        .map(|name| std::fs::read_to_string(folder.path().join(format!("{name}.csv"))).unwrap());
    let rows: Vec<&str> = whole.lines().skip(1).collect();
    assert_eq!(rows.len(), 45);
    for (rank, part) in [first, second].iter().enumerate() {
        assert_eq!(part.lines().next(), whole.lines().next());
        assert!(part.lines().skip(1).eq(rows.iter().copied().skip(rank).step_by(2)));
    }
}
