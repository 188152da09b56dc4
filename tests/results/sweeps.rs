//! Sweeps and their shards.

use hyint::report::{Csv, Report};

use super::*;

#[test]
fn a_grid_has_a_row_for_each_run_and_failures_keep_theirs() {
    let (sheet, is_done) = sheet_of(Decay::default(), 1.0, "--sweep rate=-1..2:4 --sweep start=0.1..0.3:3");
    assert!(!is_done);
    assert_eq!(sheet.header, ["run", "rate", "start", "t", "j", "state", "x", "error"]);
    assert_eq!(sheet.numbers("run"), (0..12).map(f64::from).collect::<Vec<_>>());
    assert_eq!(sheet.numbers("start"), [0.1, 0.2, 0.3].repeat(4));
    for row in &sheet.rows {
        let [rate, start] = [1, 2].map(|place| row[place].parse::<f64>().unwrap());
        if rate < 0.0 {
            assert!(row[6].is_empty() && row[7].contains("require rate >= 0.0"));
        } else {
            assert!((row[6].parse::<f64>().unwrap() - start * (-rate).exp()).abs() < 1e-12 && row[7].is_empty());
        }
    }
    let (sheet, _) = sheet_of(Decay { rate: 0.0, start: 0.0 }, 9.0, "--sweep u=50..50:1");
    assert_close(&[sheet.numbers("t")[0], sheet.numbers("x")[0]], &[2.0, 100.0], 1e-9);
}

#[test]
fn a_table_and_set_apply_to_every_run() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("in.csv");
    std::fs::write(&path, "t,u\n0,0\n1,2\n1,0\n3,0\n").unwrap();
    let (sheet, _) =
        sheet_of(Decay::default(), 3.0, &format!("--set rate=0 --sweep start=3..1:3 --input {}", path.display()));
    assert_close(&sheet.numbers("x"), &[4.0, 3.0, 2.0], 1e-12);
}

#[test]
fn the_columns_of_a_sweep_have_different_names() {
    let (sheet, _) = sheet_of(Puck::default(), 9.0, "--sweep laps=1..3:3 --sweep speed[0]=2..2:1");
    assert_eq!((sheet.texts("laps"), sheet.texts("error")), (vec!["1", "2", "3"], vec![""; 3]));
    assert_close(&sheet.numbers("model.error"), &[0.0; 3], 1e-12);
}

#[test]
fn the_library_finds_the_parameters_that_vary() {
    let models = [2.0, -1.0, 1.0].map(|rate| Decay { rate, start: 1.0 });
    let (ends, mut bytes) = (sweep(&models, 0.0..1.0, Auto::new(1e-12)), Vec::new());
    Csv::new().write_sweep(&models, &ends, &mut bytes).unwrap();
    assert_eq!(Sheet::new(bytes).header, ["run", "rate", "t", "j", "state", "x", "error"]);
    insta::assert_snapshot!("summary_of_a_sweep", Report::of_sweep(&models, &ends).summary());
}

const SWEEP: &str = "ball --until 2 --tolerance 1e-9 --sweep e=0.5..0.9:23 --csv -";

#[test]
fn the_shards_together_are_the_sweep() {
    let whole = ran(SWEEP).out;
    let shards = [0, 1, 2].map(|k| ran(&format!("{SWEEP} --shard {k}/3")).out);
    for (run, line) in whole.lines().skip(1).enumerate() {
        assert_eq!(shards[run % 3].lines().nth(1 + run / 3), Some(line));
    }
    assert_eq!(shards.map(|shard| shard.lines().count() - 1), [8, 8, 7]);
    assert_eq!(ran(&format!("{SWEEP} --shard 30/40")).out.lines().count(), 1);
}

fn launched(folder: &Path, line: &str, variables: &str) -> Ran {
    let variables = variables.replace('@', "SLURM_ARRAY_TASK_");
    finish(command(folder, line).envs(variables.split(' ').map(|pair| pair.split_once('=').unwrap())))
}

#[test]
fn auto_takes_the_shard_from_slurm_or_mpi() {
    for (variables, shard) in [
        ("@ID=2 @MIN=0 @MAX=3 @COUNT=4", "2/4"),
        ("@ID=4 @MIN=1 @MAX=4 @COUNT=4 @STEP=1 SLURM_PROCID=0 SLURM_NTASKS=8 ENVIRONMENT=BATCH", "3/4"),
        ("@ID=10 @MIN=0 @MAX=15 @COUNT=4 @STEP=5", "2/4"),
        ("SLURM_PROCID=1 SLURM_NTASKS=3", "1/3"),
        ("SLURM_JOB_ID=7 SLURM_PROCID=0 SLURM_NTASKS=3 ENVIRONMENT=BATCH", "0/1"),
        ("@ID=1 @COUNT=2 SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=3 SLURM_NTASKS=9 ENVIRONMENT=BATCH", "4/6"),
        ("OMPI_COMM_WORLD_RANK=3 OMPI_COMM_WORLD_SIZE=5 SLURM_PROCID=0 SLURM_NTASKS=2", "3/5"),
        ("PMI_RANK=1 PMI_SIZE=2", "1/2"),
    ] {
        let found = launched(Path::new("."), &format!("{SWEEP} --shard auto"), variables);
        assert_eq!(found.out, ran(&format!("{SWEEP} --shard {shard}")).out, "{variables}");
    }
    let uneven = launched(Path::new("."), &format!("{SWEEP} --shard auto"), "@ID=1 @MIN=0 @MAX=7 @COUNT=3");
    assert!(uneven.code == 2 && uneven.err.contains("not an even range"));
}

#[test]
fn launched_shards_need_files_of_their_own() {
    let folder = tempfile::tempdir().unwrap();
    let start = |file| launched(folder.path(), &format!("{SWEEP} --shard auto --csv {file}"), "PMI_RANK=1 PMI_SIZE=2");
    assert!(start("all.csv").err.contains("put `{shard}` in its name"));
    assert!(start("part-{shard}.csv").code == 0 && folder.path().join("part-1.csv").exists());
}
