//! serde's traits for recordings and for errors.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::dense::Dense;
use crate::Automaton;
use crate::automaton::{Drive, Equations, Point, Setting, SizeOf, opaque_calls};
use crate::error::{ErrorKind, Note, SimulationError, Topic};
use crate::hybrid::Stop;
use crate::math::Size;
use crate::ode::Statistics;
use crate::run::{Account, BlockJump, DiagramError, DiagramRun, RunError, Trajectory};

/// The version of the stored form of a [`Trajectory`].
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Trajectory")]
struct Stored<Params, Inputs, Points, Event, Terms> {
    format: u32,
    params: Params,
    inputs: Inputs,
    /// Empty if the inputs are constant.
    input_table: Vec<(f64, Inputs)>,
    points: Points,
    /// The index of the point after each jump, and its event.
    jumps: Vec<(usize, Event)>,
    /// For each point but the first, the polynomials of the step that ends there.
    steps: Vec<Terms>,
    stop: Stop,
    #[serde(default)]
    account: Optional,
}

/// What a stored run can be without. A format that has no names for fields could not tell that it is missing, so only
/// those that people can read hold it.
#[derive(Default)]
struct Optional(Option<StoredAccount>);

#[derive(Serialize, Deserialize)]
struct StoredAccount {
    statistics: Statistics,
    notes: Vec<String>,
}

impl Serialize for Optional {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() { self.0.serialize(to) } else { to.serialize_unit() }
    }
}

impl<'de> Deserialize<'de> for Optional {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self(if from.is_human_readable() {
            Option::deserialize(from)?
        } else {
            <()>::deserialize(from).map(|()| None)?
        }))
    }
}

impl<M> Serialize for Trajectory<M>
where
    M: Automaton<Inputs: Serialize, Event: Serialize> + Serialize,
    Point<M>: Serialize,
{
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let input_table = match &self.drive {
            None => Vec::new(),
            Some(Drive::Table(table, rows)) => table.times.iter().enumerate().map(|(i, &t)| (t, rows(i))).collect(),
            Some(Drive::Closure(course)) => self.points.iter().map(|point| (point.t, course.at(point.t))).collect(),
        };
        let notes = self.notes().map(|note| format!("{note}")).collect();
        let stored = Stored {
            format: FORMAT,
            params: &self.setting.params,
            inputs: self.setting.inputs.clone(),
            input_table,
            points: &self.points,
            jumps: self.jumps.clone(),
            steps: (0..self.points.len() - 1).map(|step| self.dense.step(step)).collect(),
            stop: self.stop(),
            account: Optional(Some(StoredAccount { statistics: self.statistics(), notes })),
        };
        stored.serialize(to)
    }
}

impl<'de, M> Deserialize<'de> for Trajectory<M>
where
    M: Automaton<Inputs: Deserialize<'de> + Send + Sync, Event: Deserialize<'de>> + Deserialize<'de>,
    Point<M>: Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let stored = Stored::<M, M::Inputs, Vec<Point<M>>, M::Event, Vec<f64>>::deserialize(from)?;
        let Stored { format, params, inputs, input_table, points, jumps, steps, stop, account } = stored;
        let require = |holds: bool, fault: &str| {
            holds.then_some(()).ok_or_else(|| D::Error::custom(format!("the stored trajectory {fault}")))
        };
        require(format == FORMAT, &format!("has format {format}, and this version of hyint reads {FORMAT}"))?;
        require(M::Equations::require(&params).is_ok(), "has parameters that fail a `require`")?;
        require(points.len() == steps.len() + 1, "must have one more point than steps")?;
        require(points.iter().all(|point| point.t.is_finite()), "has a time that is not finite")?;
        require(points.is_sorted_by_key(|point| point.t), "goes back in time")?;
        require(jumps.iter().all(|(index, _)| (1..points.len()).contains(index)), "has a jump outside its points")?;
        let size = SizeOf::<M>::default().count();
        let fits = |(terms, ends): (&Vec<f64>, &[Point<M>])| {
            terms.len().is_multiple_of(size) && (size == 0 || !terms.is_empty() || ends[0].t == ends[1].t)
        };
        require(steps.iter().zip(points.windows(2)).all(fits), "has a step that does not fit the model's variables")?;
        let drive = (!input_table.is_empty()).then(|| Drive::table(input_table));
        require(!matches!(drive, Some(Err(_))), "has a table of inputs that is not finite or not in order")?;

        let mut dense = Dense::default();
        for step in steps {
            dense.terms.extend(step);
            dense.end_step();
        }
        let (statistics, notes) = match account.0 {
            Some(StoredAccount { statistics, notes }) => {
                (statistics, notes.into_iter().map(|text| Note::new(Topic::Stored(text.into()))).collect())
            }
            None => {
                let steps = points.windows(2).filter(|ends| ends[0].t < ends[1].t).count() as u64;
                (Statistics { steps, ..Statistics::default() }, opaque_calls::<M>().collect())
            }
        };
        let (setting, account) = (Setting { inputs, ..Setting::new(params) }, Account { stop, statistics, notes });
        Ok(Self { setting, drive: drive.and_then(Result::ok), points, jumps, dense, account })
    }
}

impl Serialize for DiagramRun {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct DiagramRun<'a> {
            t: Vec<f64>,
            signals: BTreeMap<String, Vec<f64>>,
            jumps: Vec<BlockJump<'a>>,
            stop: Stop,
        }

        let mut moments = self.moments();
        let mut columns: Vec<_> = moments.names().into_iter().map(|name| (name, Vec::new())).collect();
        let mut t = Vec::new();
        moments.each(&mut |signals| {
            t.push(signals.t);
            columns.iter_mut().zip(signals.numbers).for_each(|((_, column), &number)| column.push(number));
        });
        let (signals, jumps) = (columns.into_iter().collect(), self.jumps().collect());
        DiagramRun { t, signals, jumps, stop: self.stop() }.serialize(to)
    }
}

#[derive(Serialize)]
struct Failure<R> {
    kind: ErrorKind,
    t: f64,
    message: String,
    trajectory: Option<R>,
}

macro_rules! failures {
    ($([$($generics:tt)*] $ty:ty, [$($bounds:tt)*], |$error:pat_param| $trajectory:expr;)*) => {$(
        impl<$($generics)*> Serialize for $ty where $($bounds)* {
            fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                let ($error, message) = (self, format!("{self}"));
                Failure { kind: self.kind(), t: self.t(), message, trajectory: $trajectory }.serialize(to)
            }
        }
    )*};
}

failures! {
    [] SimulationError, [], |_| None::<()>;
    [] DiagramError, [], |error| Some(error.trajectory());
    [M: Automaton] RunError<M>, [Trajectory<M>: Serialize], |error| Some(error.trajectory());
}
