//! How the time to read a table grows with its rows, and the memory to write one with its run.

use std::alloc::System;
use std::fmt::Write as _;
use std::io::{self, Write};

use hyint::prelude::*;
use hyint::report::{Csv, Report, until};
use hyint_benches::least_times;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

hybrid_automaton! {
    automaton Oscillator {
        inputs { force = 0.0, load = 0.0 }
        continuous { x = 1.0, v = 0.0 }
        flow { der(x) = v; der(v) = force - load - x; }
        event turn = crosses(v);
        on turn {}
    }
}

/// Takes bytes, and notes the most heap that is in use meanwhile.
struct Gauge(Region<'static, System>, usize);

impl Write for Gauge {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let change = self.0.change();
        self.1 = self.1.max(change.bytes_allocated - change.bytes_deallocated);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for (name, is_german) in [("commas, UTF-8", false), ("semicolons, decimal commas, UTF-16", true)] {
        let paths = [100_000, 1_000_000]
            .map(|rows| (rows, std::env::temp_dir().join(format!("hyint-{}-{rows}.csv", std::process::id()))));
        for (rows, path) in &paths {
            let mut text = "t,force,load,spare\n".to_owned();
            for t in (0..*rows).map(|row| f64::from(row) / 1000.0) {
                writeln!(text, "{t},{:.6},{:.6},7", t.sin(), t.cos())?;
            }
            let german = |text: &str| format!("\u{feff}{}", text.replace(',', ";").replace('.', ","));
            std::fs::write(
                path,
                if is_german {
                    german(&text).encode_utf16().flat_map(u16::to_le_bytes).collect()
                } else {
                    text.into_bytes()
                },
            )?;
        }
        let read = |place: usize| {
            hyint::table::read_inputs(&paths[place].1, &Oscillator::default(), 0.0..1.0)
                .expect("it is sound")
                .rows
                .len() as f64
        };
        let [short, long] = least_times(3, [&mut || read(0), &mut || read(1)]);
        println!("{name}: a million rows in {long:.2} s, {:.1} times as long as 100,000", long / short);
        paths.iter().try_for_each(|(_, path)| std::fs::remove_file(path))?;
    }
    for end in [1e3, 1e4] {
        let (start, mut gauge) =
            (|| Simulation::new(Oscillator::default(), Rk4::new(1e-2)), Gauge(Region::new(HEAP), 0));
        Csv::new().write(until(&mut start(), end), &mut gauge)?;
        let bytes = Report::new(until(&mut start(), end)).html().len();
        println!("{} steps: CSV with at most {} bytes of heap, and a report of {bytes} bytes", 100.0 * end, gauge.1);
    }
    Ok(())
}
