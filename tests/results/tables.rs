//! Tables in, as people save them.

use hyint::table::{Rows, TableError, read_column, read_inputs};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

hybrid_automaton! {
    automaton Rig {
        inputs {
            flow_in = 0.0,
            /// In kW.
            größe = 0.0,
        }
    }
}

fn with_file<T>(bytes: impl AsRef<[u8]>, read: impl Fn(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("rig.csv"), bytes).unwrap();
    read(&folder.path().join("rig.csv"))
}

fn rig(bytes: impl AsRef<[u8]>) -> Result<Vec<[f64; 3]>, TableError> {
    let rows = with_file(bytes, |path| read_inputs(path, &Rig::default(), 0.0..0.0))?.rows;
    Ok(rows.iter().map(|(t, inputs)| [*t, inputs.flow_in, inputs.größe]).collect())
}

fn column(text: &str) -> Result<Rows<f64>, TableError> {
    with_file(text, |path| read_column(path, "u", 0.0..1.0))
}

fn encoded(text: &str, encoding: usize) -> Vec<u8> {
    let marked = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
    match encoding {
        0 => text.into(),
        1 => format!("\u{feff}{text}").into(),
        2 => marked().flat_map(u16::to_le_bytes).collect(),
        3 => marked().flat_map(u16::to_be_bytes).collect(),
        4 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => encoding_rs::WINDOWS_1252.encode(text).0.into(),
    }
}

fn config() -> Config {
    Config { cases: 400, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn every_spelling_of_a_table_reads_the_same(
        cells in prop::collection::vec((0..3u32, -99_999..99_999i32, -1e9..1e9f64), 1..8),
        delimiter in prop::sample::select(&[",", ";", "\t"][..]),
        line_end in prop::sample::select(&["\n", "\r\n", "\r"][..]),
        title in prop::sample::select(&["", "Rig 3, März; 12:00\n", "# t, flow_in, größe\n\n", "sep=;\n", "\"5 inch\n", "Time,12\nRate,5\n"][..]),
        time in prop::sample::select(&["t", "TIME", " Time [s] ", "time (ms)", "t_ms", "Zeit in ms", "t/s"][..]),
        flow in prop::sample::select(&["flow_in", "Flow In", "FLOW-IN [m³/s]", "flow in (l/s)"][..]),
        size in prop::sample::select(&["größe", "Größe [kW]", "GRößE_kW"][..]),
        order in Just(vec![0, 1, 2, 3]).prop_shuffle(),
        encoding in 0..6usize,
        [commas, quotes, gaps, trailing, exponents] in any::<[bool; 5]>(),
    ) {
        let mut ticks = 0;
        let rows: Vec<[f64; 3]> = cells.iter().map(|&(step, a, b)| {
            ticks += step * 125;
            [f64::from(ticks - cells[0].0 * 125) / 1000.0, f64::from(a) / 100.0, b]
        }).collect();
        let line = |cells: [String; 4]| {
            let quoted = |cell: &String| if quotes || cell.contains(delimiter) { format!("\"{cell}\"") } else { cell.clone() };
            let cells: Vec<String> = order.iter().map(|&place| quoted(&cells[place])).collect();
            let gap = if gaps { format!("\n{}\n", delimiter.repeat(3)) } else { String::new() };
            format!("{}{}\n{gap}", cells.join(delimiter), if trailing { delimiter } else { "" })
        };
        let number = |value: f64| (if exponents { format!("{value:E}") } else { value.to_string() }).replace('.', if commas { "," } else { "." });
        let mut text = title.to_owned() + &line([time, flow, size, "remark"].map(str::to_owned));
        for &[t, a, b] in &rows {
            text += &line([number(if time.contains("ms") { t * 1000.0 } else { t }), number(a), number(b), "a, b; ü".to_owned()]);
        }
        prop_assert_eq!(rig(encoded(&text.replace('\n', line_end), encoding)), Ok(rows), "{}", text);
    }

    #[test]
    fn no_file_makes_the_reader_panic(
        head in prop::sample::select(&["", "t,flow_in,größe\n", "#t;flow_in;größe\r", "t\tflow_in\tgröße\n0\t1\t2\n"][..]),
        body in "[-0-9.,;\t\n\r\"#e ü\\[\\]%]{0,60}",
        noise in prop::collection::vec(any::<u8>(), 0..4),
        encoding in 0..6usize,
    ) {
        match rig([encoded(&format!("{head}{body}"), encoding), noise].concat()) {
            Ok(rows) => prop_assert!(rows.is_sorted_by_key(|row| row[0]) && rows.as_flattened().iter().all(|cell| cell.is_finite())),
            Err(error) => prop_assert!(error.to_string().contains("rig.csv")),
        }
    }
}

#[test]
fn a_bad_table_is_refused_with_its_line_and_cause() {
    for (text, line, cause) in [
        ("t,u\n0,1\n2,1\n\n1,1\n", 5, "the time goes back, from 2 to 1"),
        ("title\r\nt,u\r\n0,1\r\n1,high\r\n", 4, "`high` in column `u` is not a finite number"),
        ("t,u\r0,1\r1,NaN\r", 3, "`NaN`"),
        ("t,u\n0,\n1,1\n", 2, "is empty"),
        ("t,u\n0,1\n#N/A,1\n1,1\n", 3, "`#N/A`"),
        ("Rig\nt,v\n0,1\n", 2, "no column for `u` among `t`, `v`"),
        ("x,u\n0,1\n", 1, "no time column"),
        ("t,u,u\n0,1,1\n", 1, "ambiguous which column is `u`"),
        ("t,Time,u\n0,1,1\n", 1, "ambiguous which column is the time"),
        ("t,u\n0,1,5\n", 2, "3 cells, and the header 2"),
        ("t;u\n0;1,234\n1;2\n", 2, "`1,234` is ambiguous"),
        ("t;u\n0;0,5\n1;1.234\n", 3, "`1.234` is ambiguous"),
        ("t,u,note\n0,1,\"open\n0.5,7,\n1,1,\n", 2, "a quote opens here"),
        ("time,u\n2026-01-02 10:00:00,1\n", 2, "is a date"),
        ("Date,u\n02.01.2026,1\n", 2, "is a date"),
        ("t [weeks],u\n0,1\n", 1, "the unit `weeks` of the time"),
        ("t,u [mV]\n0,1\n", 1, "`mV`"),
        ("t,u\ns,%\n0,1\n", 2, "`%`"),
        ("t,u\n0,1\n0.5,1\n", 3, "ends at t = 0.5, before the run, which ends at 1"),
        ("t,u\n0.5,1\n1,1\n", 2, "begins at t = 0.5"),
        ("t,u\n", 1, "no rows"),
    ] {
        let error = column(text).unwrap_err();
        assert!(
            error.to_string().contains(&format!("rig.csv, line {line}: ")) && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn other_numbers_settle_what_a_mark_means() {
    for (text, value) in [
        ("t,u\n0,1.234\n1,2\n", 1.234),
        ("t;u\n0;1,234\n1;0,5\n", 1.234),
        ("t;u\n0,0;1,234\n1;2\n", 1.234),
        ("t;u\n0;1.234\n1;2.000,5\n", 1234.0),
        ("t,u\n0,\"1,234\"\n1,\"2,000.5\"\n", 1234.0),
        ("t;u\n0;−1\u{a0}234,5\n1;2\n", -1234.5),
        ("t,u\n0,１.５\n1,2\n", 1.5),
    ] {
        assert_eq!(column(text).unwrap().rows[0].1, value, "{text}");
    }
}

#[test]
fn a_unit_of_time_is_honoured_and_noted() {
    for text in ["t [min],u\n0,1\n0.5,1\n", "t,u\n[ms],[V]\n0,1\n30000,1\n", "Time (µs),u\n0,1\n3e7,1\n"] {
        let table = column(text).unwrap();
        assert!(table.rows[1].0 == 30.0 && table.notes[0].contains("converted to seconds"), "{text}");
    }
}

#[test]
fn inputs_of_every_kind_get_their_columns() {
    hybrid_automaton! {
        automaton Desk {
            inputs { T = 0.0, on: bool = false, gear: u8 = 0, f: Vector2<f64> = Vector2::zeros(), tag: Tag = Tag(String::new()), нагрузка = 0.0 }
        }
    }
    let read = |gear: &str| {
        let text = format!("T,t,on,gear,f[1] (N),f[0],tag,Нагрузка\n20,0,TRUE,{gear},4,5,red,6\n");
        with_file(encoding_rs::WINDOWS_1251.encode(&text).0, |path| read_inputs(path, &Desk::default(), 0.0..0.0))
    };
    let expected =
        DeskInputs {
            T: 20.0, on: true, gear: 3, f: Vector2::new(5.0, 4.0), tag: Tag("red".into()), нагрузка: 6.0
        };
    assert_eq!(read("3").unwrap().rows, [(0.0, expected)]);
    assert!(read("300").unwrap_err().to_string().contains("line 2: the input `gear` cannot be `300`"));
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 32).unwrap();
    assert!(read_column(file.path(), "u", 0.0..1.0).unwrap_err().to_string().contains("over 256 MiB"));
}
