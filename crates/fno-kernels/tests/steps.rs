//! What holds for whole steps. Their values are held against libtorch's in `fno-torch`.

#![allow(unsafe_code, reason = "counting allocations takes an allocator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use fno_kernels::{AdamStep, Network, Purpose, Shape};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: likewise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The weights after some steps towards a zero output, and the allocations that the steps made.
fn train(threads: usize) -> (Vec<f32>, usize) {
    let shape = Shape::new(3, 20, 2, 3, 5, [13, 12]).unwrap();
    let wavy = |length: usize| (0..length).map(|n| 0.2 * (n as f32).sin()).collect::<Vec<f32>>();
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
        let (mut weights, input, mut output) =
            (wavy(shape.weight_count()), wavy(7 * 3 * 156), wavy(7 * 2 * 156));
        let [mut gradient, mut first, mut second] = [(); 3].map(|()| vec![0.0; weights.len()]);
        let mut network = Network::new(shape, 7, Purpose::Training);
        let before = ALLOCATIONS.get();
        for step in 1..=3 {
            network.forward(&weights, &input, &mut output);
            network.backward(&weights, &input, &output, &mut gradient);
            AdamStep::new(0.01, step).apply(&mut weights, &gradient, &mut first, &mut second);
        }
        let allocations = ALLOCATIONS.get() - before;
        assert_ne!(weights, wavy(weights.len()));
        (weights, allocations)
    })
}

#[test]
fn threads_do_not_change_the_bits() {
    let alone = train(1).0;
    assert!([2, 3, 8].into_iter().all(|threads| train(threads).0 == alone));
}

#[test]
fn a_step_allocates_nothing() {
    assert_eq!(train(1).1, 0);
}
