//! The transpose that turns the lanes from one axis of the grid to another.

use lane_math::{LANES, Lanes, Simd};

/// As many vectors as a vector has words; the rest of the array is unused.
pub type Square<S> = [Lanes<S>; LANES];

#[inline(always)]
pub fn transposed<S: Simd>(simd: S, mut rows: Square<S>) -> Square<S> {
    #[cfg(target_arch = "x86_64")]
    {
        // The type says which instructions there are, so this is decided at compile time.
        let any: &dyn std::any::Any = &simd.instructions();
        if let Some(&avx512) = any.downcast_ref() {
            return x86::eight(avx512, rows);
        }
        if let Some(&avx2) = any.downcast_ref() {
            return x86::four(avx2, rows);
        }
    }
    let mut numbers = [[0.0; LANES]; LANES];
    for i in 0..S::WORDS {
        rows[i].store(&mut numbers[i], 0);
    }
    for j in 0..S::WORDS {
        rows[j] = Lanes::load(simd, &numbers.map(|row| row[j]), 0);
    }
    rows
}

/// Single numbers are swapped between neighbouring rows, then pairs of them between rows further apart.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use pulp::x86::{V3, V4};

    use super::{Simd, Square};

    #[inline(always)]
    pub fn eight<S: Simd>(simd: V4, mut v: Square<S>) -> Square<S> {
        const EVEN_PAIRS: i32 = 0b10_00_10_00;
        const ODD_PAIRS: i32 = 0b11_01_11_01;
        let avx = simd.avx512f;
        for i in [0, 2, 4, 6] {
            let (a, b) = (v[i].register(), v[i + 1].register());
            v[i].set_register(avx._mm512_unpacklo_pd(a, b));
            v[i + 1].set_register(avx._mm512_unpackhi_pd(a, b));
        }
        for apart in [2, 4] {
            for n in 0..4 {
                let i = n / apart * 2 * apart + n % apart;
                let (a, b) = (v[i].register(), v[i + apart].register());
                v[i].set_register(avx._mm512_shuffle_f64x2::<EVEN_PAIRS>(a, b));
                v[i + apart].set_register(avx._mm512_shuffle_f64x2::<ODD_PAIRS>(a, b));
            }
        }
        v
    }

    #[inline(always)]
    pub fn four<S: Simd>(simd: V3, mut v: Square<S>) -> Square<S> {
        let avx = simd.avx;
        for i in [0, 2] {
            let (a, b) = (v[i].register(), v[i + 1].register());
            v[i].set_register(avx._mm256_unpacklo_pd(a, b));
            v[i + 1].set_register(avx._mm256_unpackhi_pd(a, b));
        }
        for i in 0..2 {
            let (a, b) = (v[i].register(), v[i + 2].register());
            v[i].set_register(avx._mm256_permute2f128_pd::<0x20>(a, b));
            v[i + 2].set_register(avx._mm256_permute2f128_pd::<0x31>(a, b));
        }
        v
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<S: Simd>(simd: S) {
        let numbers: Vec<f64> = (0..64).map(f64::from).collect();
        let columns =
            transposed(simd, std::array::from_fn(|row| Lanes::load(simd, &numbers, 8 * row)));
        for (j, column) in columns.iter().take(S::WORDS).enumerate() {
            let mut found = [0.0; LANES];
            column.store(&mut found, 0);
            assert!((0..S::WORDS).all(|i| found[i] == numbers[8 * i + j]));
        }
    }

    #[test]
    fn every_instruction_set_transposes() {
        check(pulp::Scalar);
        check(pulp::Scalar128b);
        #[cfg(target_arch = "x86_64")]
        {
            pulp::x86::V3::try_new().into_iter().for_each(check);
            pulp::x86::V4::try_new().into_iter().for_each(check);
        }
    }
}
