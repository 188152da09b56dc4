//! A model as firmware would hold it. The test is that this crate builds: it has its own panic handler, which `std`
//! would clash with, and by default no allocator, which `alloc` would ask for.

#![no_std]

use hybrid::nalgebra::Vector2;
use hybrid::prelude::*;

hybrid_automaton! {
    /// A puck in a cross wind, which bounces and is sampled by a clock.
    pub automaton Puck {
        params { g = 9.81, drag = 0.01, kept_energy = 0.64 }
        require kept_energy > 0.0 && kept_energy.sqrt() < 1.0;
        inputs { wind = 0.0 }
        continuous { p: Vector2<f64> = Vector2::new(0.0, 1.0), v: Vector2<f64> = Vector2::zeros(), path = 0.0 }
        discrete { reading = 0.0, bounces: u32 = 0 }
        outputs { speed = v.norm(), phase = t.cos() }

        flow {
            der(p) = v;
            der(v) = Vector2::new(wind * t.sin(), -g) - drag * v;
            der(path) = (1.0 + v.x * v.x).sqrt();
        }

        event floor = p.y < 0.0;
        event sample = every(0.1);
        priority floor > sample;

        on floor { v.y *= -kept_energy.sqrt(); bounces += 1; }
        on sample { reading = p.x.sin() + f64::sqrt(path); }
    }
}

/// The last reading before `end`, or NaN if the run fails.
#[unsafe(no_mangle)]
pub extern "C" fn puck_reading(wind: f64, end: f64) -> f64 {
    let mut sim = Simulation::new(Puck::default(), Rk4::new(0.01)).max_jumps(1_000);
    sim.inputs_mut().wind = wind;
    sim.advance_to(end).map_or(f64::NAN, |_| sim.now().vars.reading)
}

const CELLS: usize = 200;

hybrid_automaton! {
    /// A pack whose cells are bled one by one, under a supervisor.
    pub automaton Pack {
        continuous { soc: [f64; CELLS] = core::array::from_fn(|k| 0.8 + 1e-4 * k as f64) }
        event empty = soc[0] < 0.1 for 1.0;
        initial state Balancing {
            for k in 0..CELLS {
                region cell[k] {
                    event high = soc[k] > soc[0] + 0.01;
                    initial state Resting { flow { der(soc[k]) = -1e-3; } on high => Bleeding; }
                    state Bleeding { flow { der(soc[k]) = -2e-3; } }
                }
            }
            on empty => Off;
        }
        final state Off {}
    }
}

/// When the pack is empty, or NaN if the run fails.
#[unsafe(no_mangle)]
pub extern "C" fn pack_life() -> f64 {
    let mut sim = Simulation::new(Pack::default(), Rk4::new(1.0));
    sim.advance_to(1e3).map_or(f64::NAN, |_| sim.now().t)
}

#[cfg(feature = "alloc")]
mod recording {
    use core::alloc::{GlobalAlloc, Layout};

    use super::*;

    unsafe extern "C" {
        fn aligned_alloc(alignment: usize, size: usize) -> *mut u8;
        fn free(block: *mut u8);
    }

    struct Heap;

    // SAFETY: C's allocator gives blocks of the size and alignment asked for, or null.
    unsafe impl GlobalAlloc for Heap {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            unsafe { aligned_alloc(layout.align(), layout.pad_to_align().size()) }
        }

        unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
            unsafe { free(block) }
        }
    }

    #[global_allocator]
    static HEAP: Heap = Heap;

    /// The jumps until `end`, or none if the run fails.
    #[unsafe(no_mangle)]
    pub extern "C" fn puck_jumps(end: f64) -> usize {
        Puck::default().simulate(0.0..end, Rk4::new(0.01)).map_or(0, |run| run.jumps().len())
    }
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
