//! Storage whose length is a type, so that one automaton needs no heap.

/// A number of elements, and the array that holds that many.
pub trait Size: Copy + 'static {
    /// The length if the type tells it, and else the largest number.
    const KNOWN: usize = usize::MAX;

    /// An array of this size.
    type Array<T: Clone>: Clone + AsRef<[T]> + AsMut<[T]>;

    /// A square matrix of this size, row by row.
    type Matrix<T: Copy>: Clone + AsRef<[T]> + AsMut<[T]>;

    /// The number of elements.
    fn count(self) -> usize;

    /// An array with `value` in every entry.
    fn filled<T: Clone>(self, value: T) -> Self::Array<T>;

    /// A matrix with `value` in every entry.
    fn matrix<T: Copy>(self, value: T) -> Self::Matrix<T>;
}

/// A size known at compile time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fixed<const N: usize>;

/// Sizes that are known at compile time differ only in where they keep a matrix.
macro_rules! known_size {
    ($size:ident, |$value:ident| -> $matrix:ty $filled:block) => {
        impl<const N: usize> Size for $size<N> {
            const KNOWN: usize = N;

            type Array<T: Clone> = [T; N];
            type Matrix<T: Copy> = $matrix;

            #[inline(always)]
            fn count(self) -> usize {
                N
            }

            #[inline]
            fn filled<T: Clone>(self, value: T) -> [T; N] {
                core::array::from_fn(|_| value.clone())
            }

            fn matrix<T: Copy>(self, $value: T) -> $matrix $filled
        }
    };
}

known_size!(Fixed, |value| -> Square<T, N> { Square([[value; N]; N]) });

#[derive(Clone)]
pub struct Square<T, const N: usize>([[T; N]; N]);

impl<T, const N: usize> AsRef<[T]> for Square<T, N> {
    fn as_ref(&self) -> &[T] {
        self.0.as_flattened()
    }
}

impl<T, const N: usize> AsMut<[T]> for Square<T, N> {
    fn as_mut(&mut self) -> &mut [T] {
        self.0.as_flattened_mut()
    }
}

/// A size known at compile time, whose matrices are on the heap so that they cannot overflow the stack.
#[cfg(feature = "alloc")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Large<const N: usize>;

#[cfg(feature = "alloc")]
known_size!(Large, |value| -> alloc::vec::Vec<T> { alloc::vec![value; N * N] });

/// A size known at compile time, which is too much for the stack even in an array.
#[cfg(feature = "alloc")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Huge<const N: usize>;

#[cfg(feature = "alloc")]
impl<const N: usize> Size for Huge<N> {
    const KNOWN: usize = N;

    type Array<T: Clone> = alloc::vec::Vec<T>;
    type Matrix<T: Copy> = Deferred<T>;

    fn count(self) -> usize {
        N
    }

    #[inline(never)]
    fn filled<T: Clone>(self, value: T) -> Self::Array<T> {
        Dynamic(N).filled(value)
    }

    fn matrix<T: Copy>(self, value: T) -> Deferred<T> {
        Dynamic(N).matrix(value)
    }
}

/// Where `N` elements are kept, by its `CLASS`.
pub type Storage<const N: usize, const CLASS: u8> = <Class<CLASS> as Keeps>::Size<N>;

/// Tuned: a matrix of the first order takes 8 KiB, and the stepper's arrays of the second some 200 KiB.
const MAX_ON_STACK: [usize; 2] = [32, 128];

/// The class of a size, up to the `highest`. Without a heap, all is on the stack.
pub const fn class(size: usize, highest: u8) -> u8 {
    let class = (size > MAX_ON_STACK[0]) as u8 + (size > MAX_ON_STACK[1]) as u8;
    if cfg!(not(feature = "alloc")) {
        0
    } else if class > highest {
        highest
    } else {
        class
    }
}

/// A class of sizes.
pub struct Class<const CLASS: u8>;

/// Gives a class its type.
pub trait Keeps {
    /// For this many elements.
    type Size<const N: usize>: Size + Default;
}

impl Keeps for Class<0> {
    type Size<const N: usize> = Fixed<N>;
}

#[cfg(feature = "alloc")]
impl Keeps for Class<1> {
    type Size<const N: usize> = Large<N>;
}

#[cfg(feature = "alloc")]
impl Keeps for Class<2> {
    type Size<const N: usize> = Huge<N>;
}

/// A size known only at run time.
#[cfg(feature = "alloc")]
#[derive(Clone, Copy, Debug)]
pub struct Dynamic(pub(crate) usize);

#[cfg(feature = "alloc")]
impl Size for Dynamic {
    type Array<T: Clone> = alloc::vec::Vec<T>;
    type Matrix<T: Copy> = Deferred<T>;

    fn count(self) -> usize {
        self.0
    }

    fn filled<T: Clone>(self, value: T) -> Self::Array<T> {
        alloc::vec![value; self.0]
    }

    fn matrix<T: Copy>(self, value: T) -> Deferred<T> {
        Deferred { entries: alloc::vec::Vec::new(), length: self.0 * self.0, value }
    }
}

/// A matrix that takes no memory until it is first written, since most large diagrams never need one.
#[cfg(feature = "alloc")]
#[derive(Clone)]
pub struct Deferred<T> {
    entries: alloc::vec::Vec<T>,
    length: usize,
    value: T,
}

#[cfg(feature = "alloc")]
impl<T> AsRef<[T]> for Deferred<T> {
    fn as_ref(&self) -> &[T] {
        &self.entries
    }
}

#[cfg(feature = "alloc")]
impl<T: Copy> AsMut<[T]> for Deferred<T> {
    fn as_mut(&mut self) -> &mut [T] {
        self.entries.resize(self.length, self.value);
        &mut self.entries
    }
}

/// One number for each continuous variable.
pub type Vector<N> = <N as Size>::Array<f64>;

/// The continuous variables at one time.
#[derive(Clone)]
pub struct Sample<N: Size> {
    /// The time.
    pub t: f64,
    /// The variables.
    pub x: Vector<N>,
}

impl<N: Size> Sample<N> {
    pub(crate) fn zeros(size: N) -> Self {
        Self { t: 0.0, x: size.filled(0.0) }
    }

    #[inline]
    pub(crate) fn x(&self) -> &[f64] {
        self.x.as_ref()
    }

    #[inline]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.t = other.t;
        self.x.as_mut().copy_from_slice(other.x());
    }

    /// Moves to `length` along a straight line from `from`.
    pub(crate) fn along(&mut self, from: &Self, derivative: &[f64], length: f64) {
        self.t = from.t + length;
        add_scaled(self.x.as_mut(), from.x(), length, derivative);
    }
}

/// An array of the values of a function. `any` only fills it until then.
#[inline(always)]
pub(crate) fn gathered<N: Size, T: Clone>(size: N, any: T, value: impl Fn(usize) -> T) -> N::Array<T> {
    let mut values = size.filled(any);
    for (i, entry) in values.as_mut().iter_mut().enumerate() {
        *entry = value(i);
    }
    values
}

/// `out = base + factor * direction`.
#[inline(always)]
pub(crate) fn add_scaled(out: &mut [f64], base: &[f64], factor: f64, direction: &[f64]) {
    for ((out, base), direction) in out.iter_mut().zip(base).zip(direction) {
        *out = base + factor * direction;
    }
}

/// The index of the first value that is NaN or infinite.
#[inline(always)]
pub(crate) fn first_not_finite(values: &[f64]) -> Option<usize> {
    values.iter().position(|value| !value.is_finite())
}
