//! Augmentation by reflections. Reversing a set of axes maps a solution to a solution, exactly and
//! under both derivatives; component `ij` changes sign if just one of `i` and `j` is reversed.

use tch::Tensor;

use super::{Batch, Components, Inputs};
use crate::normalisation::Range;
use crate::random::Random;
use crate::spectral::Domain;

/// The reflections that leave every load of the training set as it is.
pub struct Reflections(Vec<Reflection>);

struct Reflection {
    axes: Vec<i64>,
    signs: Tensor,
    input_signs: Vec<Tensor>,
}

impl Reflections {
    pub fn allowed_by(
        loads: &[Range; 9],
        inputs: &Inputs,
        components: Components,
        domain: &Domain,
    ) -> Self {
        let dimension = domain.grid.dimension();
        let sign = |set: usize, (i, j): (usize, usize)| {
            if (set >> i ^ set >> j) & 1 == 0 { 1.0 } else { -1.0 }
        };
        let keeps_loads =
            |&set: &usize| (0..9).all(|n| sign(set, (n / 3, n % 3)) > 0.0 || loads[n] == [0.0; 2]);
        let by_channel = |signs: &[f64]| domain.constant(signs).view(&domain.broadcast(&[-1])[..]);
        let reflection = |set: usize| {
            let signs: Vec<f64> =
                components.indices().iter().map(|&entry| sign(set, entry)).collect();
            Reflection {
                axes: (0..dimension as i64)
                    .filter(|axis| set >> axis & 1 == 1)
                    .map(|axis| axis + 2)
                    .collect(),
                signs: by_channel(&signs),
                input_signs: inputs.0.iter().map(|input| by_channel(&input.signs(set))).collect(),
            }
        };
        Self((0..1 << dimension).filter(keeps_loads).map(reflection).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn draw(&self, random: &mut Random) -> usize {
        random.below(self.count())
    }

    pub fn apply(&self, number: usize, batch: &Batch) -> Batch {
        let Reflection { axes, signs, input_signs } = &self.0[number];
        let tensor_field = |field: &Tensor| field.flip(axes) * signs;
        Batch {
            inputs: batch
                .inputs
                .iter()
                .zip(input_signs)
                .map(|(input, signs)| input.flip(axes) * signs)
                .collect(),
            load: batch.load.shallow_clone(),
            local_load: batch.local_load.as_ref().map(tensor_field),
            stress: batch.stress.as_ref().map(tensor_field),
        }
    }
}

#[cfg(test)]
mod tests {
    use spectral_solver::Solver;
    use stress_fields::{Derivative, Load, Microstructure};

    use super::*;
    use crate::host::to_f64;
    use crate::testing::{batch_of, domain, relative_difference, solved, tight};

    #[test]
    fn a_reflected_sample_is_the_solution_of_its_reflected_microstructure() {
        for (derivative, f_mean, count) in [
            (Derivative::Willot, "1,0,0;0,1.04,0;0,0,1", 4),
            (Derivative::Continuous, "1,0.03,0;0,1.04,0;0,0,1", 2),
        ] {
            let (domain, load) =
                (domain([8, 6, 1], derivative), Load::parse(f_mean, None).unwrap());
            let batch = batch_of(&[solved(&domain, &load, 0)], Components::Plane, &domain);
            let loads = to_f64(&batch.load).iter().map(|&value| [value; 2]).collect::<Vec<_>>();
            let reflections = Reflections::allowed_by(
                &loads.try_into().unwrap(),
                &Inputs::default(),
                Components::Plane,
                &domain,
            );
            assert_eq!(reflections.count(), count);
            for reflected in (0..count).map(|number| reflections.apply(number, &batch)) {
                let cell =
                    Microstructure::new(to_f64(&reflected.inputs[0]), to_f64(&reflected.inputs[1]));
                let sample =
                    Solver::new(domain.grid, tight(&domain)).unwrap().solve(cell, &load).unwrap();
                let expected = batch_of(&[sample], Components::Plane, &domain);
                assert!(
                    relative_difference(&reflected.stress.unwrap(), &expected.stress.unwrap())
                        < 1e-6
                );
                assert!(
                    relative_difference(
                        &reflected.local_load.unwrap(),
                        &expected.local_load.unwrap()
                    ) < 1e-6
                );
            }
        }
    }
}
