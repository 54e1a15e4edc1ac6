//! What each back end takes to compile and to run the forward dynamics of a floating chain of five links.

use std::hint::black_box;
use std::time::Instant;

use manta_core::dynamics::{Base, Joint, JointKind, Link, Multibody};
use manta_core::spatial::{MassProperties, Pose, SpatialVector};
use manta_tape::{Backend, Kernel, Lanes, Sym, Tape};
use nalgebra::{Matrix3, Vector3};

const LINKS: usize = 5;

fn accelerations(inputs: &[Sym]) -> Vec<Sym> {
    let inertia = MassProperties::centred(Sym::Constant(2.0), Matrix3::identity().map(Sym::Constant));
    let link = |parent: usize| Link {
        parent,
        placement: Pose { translation: Vector3::new(0.1, 0.0, 0.3).map(Sym::Constant), ..Pose::identity() },
        joint: Joint { kind: JointKind::Revolute, axis: Vector3::ith(parent % 3, 1.0).map(Sym::Constant) },
        inertia,
    };
    let chain = Multibody { base: inertia, links: (0..LINKS).map(link).collect() };
    let [coordinates, rates, efforts] = [0, 1, 2].map(|group| &inputs[group * LINKS..][..LINKS]);
    let base = Base::Floating { angular_velocity: Vector3::from_column_slice(&inputs[3 * LINKS..]) };
    chain.forward_dynamics(&base, coordinates, rates, efforts, &[SpatialVector::zero(); LINKS + 1]).joints
}

/// The median seconds that one call of `work` takes.
fn median(calls: u32, mut work: impl FnMut()) -> f64 {
    let mut times = [(); 21].map(|()| {
        let start = Instant::now();
        (0..calls).for_each(|_| work());
        start.elapsed().as_secs_f64() / f64::from(calls)
    });
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn main() {
    let tape = Tape::record(3 * LINKS + 3, accelerations).expect("the chain is small");
    let (inputs, mut outputs) = (vec![0.3; tape.input_count()], [0.0; LINKS]);
    for backend in Backend::ALL {
        let Ok(kernel) = Kernel::with_backend(&tape, Lanes::One, backend) else { continue };
        let mut scratch = kernel.scratch();
        let compile = median(1, || drop(black_box(Kernel::with_backend(&tape, Lanes::One, backend))));
        let run = median(1000, || kernel.run(black_box(&inputs), &mut outputs, &mut scratch));
        let operations = tape.operation_count();
        println!(
            "{backend:?}: compiles {operations} operations in {:.2} ms, runs them in {:.0} ns",
            compile * 1e3,
            run * 1e9
        );
    }
}
