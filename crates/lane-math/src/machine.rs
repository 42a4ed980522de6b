//! The choice of the instruction set, and of the precision that a kernel runs in.

use std::sync::LazyLock;

use pulp::Arch;

use crate::Simd;

/// Names an instruction set to use in place of the machine's best.
pub const INSTRUCTIONS_VARIABLE: &str = "EQUILIBRIUM_FNO_INSTRUCTIONS";

static CHOSEN: LazyLock<Option<Arch>> =
    LazyLock::new(|| match std::env::var(INSTRUCTIONS_VARIABLE).unwrap_or_default().as_str() {
        "" => Some(Arch::new()),
        "scalar" => Some(Arch::Scalar),
        #[cfg(target_arch = "x86_64")]
        "avx2" => pulp::x86::V3::try_new().map(Arch::V3),
        #[cfg(target_arch = "x86_64")]
        "avx512" => pulp::x86::V4::try_new().map(Arch::V4),
        _ => None,
    });

/// If it is `double`, no kernel runs in single precision.
const PRECISION_VARIABLE: &str = "EQUILIBRIUM_FNO_PRECISION";

static IS_DOUBLE_WANTED: LazyLock<Option<bool>> =
    LazyLock::new(|| match std::env::var(PRECISION_VARIABLE).unwrap_or_default().as_str() {
        "" => Some(false),
        "double" => Some(true),
        _ => None,
    });

/// A variable of the environment that asks for what cannot be had, and the remedy.
pub fn invalid_choice() -> Option<(&'static str, &'static str)> {
    match (*CHOSEN, *IS_DOUBLE_WANTED) {
        (None, _) => Some((
            INSTRUCTIONS_VARIABLE,
            "this machine lacks that instruction set; use avx512, avx2 or scalar, or unset it",
        )),
        (_, None) => {
            Some((PRECISION_VARIABLE, "it can only be double; unset it to let the solver choose"))
        }
        _ => None,
    }
}

/// The instruction set of all the solver's kernels.
#[inline]
pub fn machine() -> Arch {
    CHOSEN.unwrap_or(Arch::Scalar)
}

/// All that this machine has.
pub fn instruction_sets() -> Vec<Arch> {
    #[cfg(target_arch = "x86_64")]
    let vectors = [pulp::x86::V3::try_new().map(Arch::V3), pulp::x86::V4::try_new().map(Arch::V4)];
    #[cfg(not(target_arch = "x86_64"))]
    let vectors = [Some(Arch::new())];
    vectors.into_iter().flatten().chain([Arch::Scalar]).collect()
}

/// Those of them that have kernels in single precision.
pub fn instruction_sets_with_single() -> impl Iterator<Item = Arch> {
    instruction_sets()
        .into_iter()
        .filter(|own| cfg!(target_arch = "x86_64") && !matches!(own, Arch::Scalar))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// f32, which doubles the lanes. Only AVX2 and AVX-512 have kernels for it.
    Single,
    Double,
}

/// A loop that is compiled for each instruction set, in both precisions. `run` must be `#[inline(always)]`.
pub trait Work {
    type Output;

    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

impl Precision {
    /// The least precision that this machine has kernels for, and that the user allows.
    pub fn least() -> Self {
        match machine() {
            _ if *IS_DOUBLE_WANTED != Some(false) => Self::Double,
            #[cfg(target_arch = "x86_64")]
            Arch::V3(_) | Arch::V4(_) => Self::Single,
            _ => Self::Double,
        }
    }

    /// The numbers in a word, which has 64 bits.
    pub fn per_word(self) -> usize {
        if self == Self::Single { 2 } else { 1 }
    }

    /// The lanes of one of this machine's vectors.
    pub fn width(self) -> usize {
        struct Width;
        impl Work for Width {
            type Output = usize;

            fn run<S: Simd>(self, _: S) -> usize {
                S::WIDTH
            }
        }
        self.dispatch(Width)
    }

    #[inline(always)]
    pub fn dispatch<W: Work>(self, work: W) -> W::Output {
        self.dispatch_on(machine(), work)
    }

    #[inline(always)]
    pub fn dispatch_on<W: Work>(self, machine: Arch, work: W) -> W::Output {
        #[cfg(target_arch = "x86_64")]
        use crate::Single;
        match (self, machine) {
            (Self::Double, _) => machine.dispatch(InDouble(work)),
            #[cfg(target_arch = "x86_64")]
            (_, Arch::V3(simd)) => crate::vectorized!(simd, work.run(Single(simd))),
            #[cfg(target_arch = "x86_64")]
            (_, Arch::V4(simd)) => crate::vectorized!(simd, work.run(Single(simd))),
            _ => unreachable!("single precision is only chosen where there are kernels for it"),
        }
    }

    /// Runs `work` with numbers below 1e-38 taken for 0 if the precision is single. Steep laws make many of those, and each
    /// would cost the processor a hundred times a normal one.
    #[allow(unsafe_code, reason = "the compiler assumes the default mode of rounding")]
    pub fn without_subnormals<R>(self, work: impl FnOnce() -> R) -> R {
        match self {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the mode only changes the values of the least numbers, from which no index or address is made.
            Self::Single => unsafe { no_denormals::no_denormals(work) },
            _ => work(),
        }
    }
}

/// Runs `work` in f64, and does not compile it for f32.
#[inline(always)]
pub fn in_double<W: Work>(work: W) -> W::Output {
    machine().dispatch(InDouble(work))
}

struct InDouble<W>(W);

impl<W: Work> pulp::WithSimd for InDouble<W> {
    type Output = W::Output;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> W::Output {
        self.0.run(simd)
    }
}

pub const CACHE_LINE: usize = 64;

/// Has the memory at an `address` fetched into the second cache, so that a later read need not wait for it.
#[inline(always)]
pub fn prefetch(address: usize) {
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code, reason = "the intrinsic has no safe form")]
    // SAFETY: SSE is part of x86-64, and a prefetch of any address has no effect but on speed.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(address));
    }
}
