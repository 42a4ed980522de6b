//! Augmentation by reflections. Reversing a set of axes maps a solution to a solution, exactly and
//! under both derivatives; component `ij` changes sign if just one of `i` and `j` is reversed.

use tch::Tensor;

use super::{Batch, Components, Inputs};
use crate::normalisation::Range;
use crate::random::Random;
use crate::spectral::Domain;

/// The reflections that leave every load of the training set as it is or, unless the grains are
/// isotropic, turn only shears that it has with both signs.
pub struct Reflections(Vec<Reflection>);

struct Reflection {
    axes: Vec<i64>,
    signs: Tensor,
    input_signs: Vec<Tensor>,
    load_signs: Tensor,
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
        let turns = |set: usize, n: usize| sign(set, (n / 3, n % 3)) < 0.0 && loads[n] != [0.0; 2];
        let may_turn = |n: usize| !inputs.is_isotropic() && loads[n][0] < 0.0 && loads[n][1] > 0.0;
        let keeps_loads = |&set: &usize| (0..9).all(|n| !turns(set, n) || may_turn(n));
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
                load_signs: domain.constant(&std::array::from_fn::<_, 9, _>(|n| {
                    if turns(set, n) { -1.0 } else { 1.0 }
                })),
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
        let Reflection { axes, signs, input_signs, load_signs } = &self.0[number];
        let tensor_field = |field: &Tensor| field.flip(axes) * signs;
        Batch {
            inputs: batch
                .inputs
                .iter()
                .zip(input_signs)
                .map(|(input, signs)| input.flip(axes) * signs)
                .collect(),
            load: &batch.load * load_signs,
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

    #[test]
    fn crystals_and_mixed_loads_are_reflected_with_the_cell() {
        use field_math::phase::{Lattice, MODULI, Phase};
        use field_math::rotation::Orientation;

        use crate::data::BatchBuilder;
        use crate::data::inputs::Input;
        use crate::data::moments::Moment;

        let domain = domain([4, 3, 5], Derivative::Willot);
        let constants = MODULI
            .into_iter()
            .zip([7e10, 5e10, 2e10, 3e10, 9e10, 2.4e10])
            .map(|(key, value)| (key.into(), vec![value]));
        let phase =
            |lattice| Phase { constants: constants.clone().collect(), ..Phase::new("", lattice) };
        let phases = [Lattice::Tetragonal, Lattice::Hexagonal].map(phase);
        let crystal =
            |cell: usize| Orientation::from_euler([0.7, 1.3, 2.9].map(|step| step * cell as f64));
        // The solution after reversing x2, or not.
        let sample = |sign: f64| {
            let source = |[i, j, k]: [usize; 3]| {
                domain.grid.offset([i, if sign < 0.0 { 2 - j } else { j }, k])
            };
            let cells: Vec<usize> = domain.grid.indices().map(source).collect();
            let mirror = [[1.0, 0.0, 0.0], [0.0, sign, 0.0], [0.0, 0.0, 1.0]];
            let orientations = Orientation::field(60, |cell| crystal(cells[cell]).carried(&mirror));
            let cell = Microstructure::crystals(
                &phases,
                cells.iter().map(|cell| (cell % 2) as f64).collect(),
                orientations,
            );
            let load = Load::parse(
                &format!("1.002,{},0;0,1,x;0,0,1", 0.003 * sign),
                Some(&format!("x,x,x;x,x,{};x,x,x", 40.0 * sign)),
            );
            Solver::new(domain.grid, tight(&domain)).unwrap().solve(cell, &load.unwrap()).unwrap()
        };
        let moments = [Moment::Cube, Moment::Axial, Moment::Basal]
            .map(|moment| Input::Orientation { moment });
        let inputs = Inputs([&moments[..], &[Input::Prescribed { masks: Vec::new() }]].concat());
        let [batch, expected] = [1.0, -1.0].map(sample).map(|sample| {
            let mut builder = BatchBuilder::new(&inputs, Components::Full, &domain);
            builder.push(&(&sample).into(), Some(&sample.first_piola)).unwrap();
            builder.finish()
        });
        let found = Reflections::allowed_by(&[[-1.0, 1.0]; 9], &inputs, Components::Full, &domain)
            .apply(2, &batch);
        let tensors =
            |batch: Batch| batch.inputs.into_iter().chain([batch.load]).chain(batch.stress);
        for (found, expected) in tensors(found).zip(tensors(expected)) {
            assert!(relative_difference(&found, &expected) < 1e-6);
        }
    }
}
