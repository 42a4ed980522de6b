//! Periodic Voronoi tessellations of the unit square or cube.

use field_math::Grid;
use voronator::VoronoiDiagram;
use voronator::delaunator::Point;

use crate::{Error, Result};

/// A tessellation, given by its seeds.
#[derive(Clone, Debug, PartialEq)]
pub struct Voronoi {
    seeds: Vec<[f64; 3]>,
}

impl Voronoi {
    /// The tessellation by these seeds, wrapped into the unit cube. In 2D their x3 is ignored.
    pub fn new(seeds: Vec<[f64; 3]>) -> Result<Self> {
        if seeds.is_empty() || seeds.as_flattened().iter().any(|x| !x.is_finite()) {
            return Err(Error::invalid("seeds", "give at least one, with finite coordinates"));
        }
        Ok(Self { seeds: seeds.into_iter().map(|seed| seed.map(|x| x.rem_euclid(1.0))).collect() })
    }

    /// For every cell, the number of the seed nearest to its centre, with the box scaled to unit sides.
    pub fn label(&self, grid: &Grid) -> Vec<i64> {
        self.label_by(grid, [1.0; 3])
    }

    /// The same with `weights` on the squares of the distances along each axis, which elongates the grains.
    pub(crate) fn label_by(&self, grid: &Grid, weights: [f64; 3]) -> Vec<i64> {
        let shape = grid.shape();
        let last = grid.dimension() - 1;
        let squared_distances = |axis: usize| -> Vec<f64> {
            let centres = (0..shape[axis]).map(move |i| (i as f64 + 0.5) / shape[axis] as f64);
            let from = |seed: &[f64; 3]| {
                let x = seed[axis];
                centres.clone().map(move |centre| {
                    weights[axis] * (centre - x).abs().min(1.0 - (centre - x).abs()).powi(2)
                })
            };
            self.seeds.iter().flat_map(from).collect()
        };
        let tables: Vec<Vec<f64>> = (0..=last).map(squared_distances).collect();
        // Only seeds this close to a line of cells are tried, unless that proves too few.
        let usual_reach = 2.0 * (self.seeds.len() as f64).powf(-2.0 / grid.dimension() as f64);

        let mut labels = vec![0; grid.cells()];
        let mut nearest = vec![0.0; shape[last]];
        for (line, labels) in labels.chunks_exact_mut(shape[last]).enumerate() {
            let position = if last == 1 { [line, 0] } else { [line / shape[1], line % shape[1]] };
            for reach in [usual_reach, f64::INFINITY] {
                nearest.fill(f64::INFINITY);
                for (seed, along) in tables[last].chunks_exact(shape[last]).enumerate() {
                    let across: f64 =
                        (0..last).map(|a| tables[a][seed * shape[a] + position[a]]).sum();
                    if across <= reach {
                        lane_math::machine()
                            .dispatch(|| claim(seed as i64, across, along, &mut nearest, labels));
                    }
                }
                if nearest.iter().all(|&distance| distance <= reach) {
                    break;
                }
            }
        }
        labels
    }

    /// The exact area of each grain of the 2D tessellation.
    pub fn areas(&self) -> Result<Vec<f64>> {
        Ok(self.polygon_moments()?.into_iter().map(|(area, _)| area).collect())
    }

    /// Moves each seed to the centroid of its 2D grain, `steps` times (Lloyd's algorithm).
    pub fn relaxed(mut self, steps: usize) -> Result<Self> {
        for _ in 0..steps {
            self = Self::new(
                self.polygon_moments()?.into_iter().map(|(_, centroid)| centroid).collect(),
            )?;
        }
        Ok(self)
    }

    /// The area and centroid of each grain, from a tessellation of 3 x 3 copies of the square.
    fn polygon_moments(&self) -> Result<Vec<(f64, [f64; 3])>> {
        let shifts = [0.0, -1.0, 1.0];
        let copies: Vec<(f64, f64)> = (0..9)
            .flat_map(|n| {
                self.seeds.iter().map(move |s| (s[0] + shifts[n / 3], s[1] + shifts[n % 3]))
            })
            .collect();
        let diagram = VoronoiDiagram::<Point>::from_tuple(&(-1.0, -1.0), &(2.0, 2.0), &copies)
            .ok_or_else(|| {
                Error::invalid("seeds", "they admit no triangulation; move them apart")
            })?;
        let moments = diagram.cells()[..self.seeds.len()].iter().map(|polygon| {
            let corners = polygon.points();
            let (mut twice_area, mut x, mut y) = (0.0, 0.0, 0.0);
            for (a, b) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                let cross = a.x * b.y - b.x * a.y;
                twice_area += cross;
                x += (a.x + b.x) * cross;
                y += (a.y + b.y) * cross;
            }
            (twice_area.abs() / 2.0, [x / (3.0 * twice_area), y / (3.0 * twice_area), 0.0])
        });
        Ok(moments.collect())
    }
}

/// Gives `seed` the cells of a line that are nearer to it than to any seed before.
#[inline(always)]
fn claim(seed: i64, across: f64, along: &[f64], nearest: &mut [f64], labels: &mut [i64]) {
    for ((along, nearest), label) in along.iter().zip(nearest).zip(labels) {
        let nearer = across + along < *nearest;
        *label = if nearer { seed } else { *label };
        *nearest = if nearer { across + along } else { *nearest };
    }
}
