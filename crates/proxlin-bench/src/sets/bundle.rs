//! Bundle adjustments, simulated or from files in the format of "Bundle Adjustment in the Large".

use super::{by_blocks, normal};
use crate::Result;
use proxlin::{FnMap, SparseMatrix};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::array::from_fn;
use std::fmt::Write;

type Vector = [f64; 3];

/// Where a camera saw a point.
pub(crate) struct Sighting {
    pub camera: usize,
    pub point: usize,
    pub pixel: [f64; 2],
}

pub(crate) struct Bundle {
    /// Each a rotation vector, a translation, the focal length and two radial distortions.
    pub cameras: Vec<[f64; 9]>,
    pub points: Vec<Vector>,
    pub sightings: Vec<Sighting>,
}

fn cross(a: Vector, b: Vector) -> Vector {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

/// With K the cross product by its vector, a rotation is I + a·K + b·K², and the derivative of
/// its angles by that vector is I + b·K + c·K².
struct Rotation {
    vector: Vector,
    factors: Vector,
}

impl Rotation {
    fn of(camera: &[f64]) -> Self {
        let vector: Vector = from_fn(|k| camera[k]);
        let square: f64 = vector.iter().map(|w| w * w).sum();
        // Near zero the closed forms cancel.
        let factors = if square < 1e-7 {
            [1.0 - square / 6.0, 0.5 - square / 24.0, 1.0 / 6.0]
        } else {
            let (sin, cos) = square.sqrt().sin_cos();
            let a = sin / square.sqrt();
            [a, (1.0 - cos) / square, (1.0 - a) / square]
        };
        Self { vector, factors }
    }

    /// (I + first·K + second·K²)·v.
    fn series(&self, first: f64, second: f64, v: Vector) -> Vector {
        let once = cross(self.vector, v);
        let twice = cross(self.vector, once);
        from_fn(|k| v[k] + first * once[k] + second * twice[k])
    }

    fn apply(&self, v: Vector) -> Vector {
        self.series(self.factors[0], self.factors[1], v)
    }
}

/// The pixel of a point. Unless `jacobian` is empty, it gets two rows of twelve derivatives.
fn project(camera: &[f64], point: &[f64], jacobian: &mut [f64]) -> [f64; 2] {
    let rotation = Rotation::of(camera);
    let turned = rotation.apply(from_fn(|k| point[k]));
    let nearness = -1.0 / (turned[2] + camera[5]);
    let p = [0, 1].map(|k| (turned[k] + camera[3 + k]) * nearness);
    let (square, [focal, k1, k2]) = (p[0] * p[0] + p[1] * p[1], from_fn(|k| camera[6 + k]));
    let stretch = 1.0 + square * (k1 + k2 * square);
    for (i, row) in jacobian.chunks_exact_mut(12).enumerate() {
        let by_p = [0, 1].map(|j| {
            focal * (stretch * f64::from(i == j) + (2.0 * k1 + 4.0 * k2 * square) * p[i] * p[j])
        });
        let by_shift = [by_p[0], by_p[1], by_p[0] * p[0] + by_p[1] * p[1]].map(|v| v * nearness);
        let [a, b, c] = rotation.factors;
        row[..3].copy_from_slice(&rotation.series(-b, c, cross(turned, by_shift)));
        row[3..6].copy_from_slice(&by_shift);
        row[6..9]
            .copy_from_slice(&[stretch, focal * square, focal * square * square].map(|v| v * p[i]));
        row[9..].copy_from_slice(&rotation.series(-a, b, by_shift));
    }
    p.map(|p| focal * stretch * p)
}

impl Bundle {
    /// Cameras on an arc around a cloud of points, each of which a few neighbouring cameras see.
    /// One sighting in twenty has five times the noise of the others.
    pub fn simulate(cameras: usize, points: usize, seed: u64) -> Self {
        const CAMERA_ERRORS: [f64; 9] = [0.01, 0.01, 0.01, 0.1, 0.1, 0.1, 10.0, 0.0, 0.0];
        let mut random = StdRng::seed_from_u64(seed);
        let mut camera = |k: usize| {
            let [tilt, roll, x, y, z] = from_fn(|_| normal(&mut random));
            let pan = 3.0 * k as f64 / cameras as f64 - 1.5;
            [
                0.2 * tilt,
                pan,
                0.1 * roll,
                x,
                y,
                z - 12.0,
                800.0,
                -0.05,
                0.01,
            ]
        };
        let cameras: Vec<[f64; 9]> = (0..cameras).map(&mut camera).collect();
        let mut bundle = Self {
            cameras,
            points: Vec::new(),
            sightings: Vec::new(),
        };
        for point in 0..points {
            let place: Vector = from_fn(|_| random.random_range(-4.0..4.0));
            let count = (2.0 - 2.5 * (1.0 - random.random::<f64>()).ln()) as usize;
            let count = count.min(bundle.cameras.len());
            let first = random.random_range(0..=bundle.cameras.len() - count);
            for camera in first..first + count {
                let noise = if random.random_bool(0.05) { 5.0 } else { 1.0 };
                let pixel = project(&bundle.cameras[camera], &place, &mut []);
                let pixel = pixel.map(|exact| exact + noise * normal(&mut random));
                bundle.sightings.push(Sighting {
                    camera,
                    point,
                    pixel,
                });
            }
            bundle
                .points
                .push(place.map(|x| x + 0.1 * normal(&mut random)));
        }
        for camera in &mut bundle.cameras {
            *camera = from_fn(|k| camera[k] + CAMERA_ERRORS[k] * normal(&mut random));
        }
        bundle
    }

    /// Reads the three counts, then the sightings, the cameras and the points.
    pub fn parse(text: &str) -> Result<Self> {
        let number = |word: &str| {
            word.parse()
                .map_err(|_| format!("`{word}` is not a number"))
        };
        let numbers = text
            .split_whitespace()
            .map(number)
            .collect::<std::result::Result<Vec<f64>, _>>()?;
        let counts = numbers.split_first_chunk().filter(|(counts, rest)| {
            let [cameras, points, sightings] = **counts;
            counts
                .iter()
                .all(|count| *count >= 1.0 && count.fract() == 0.0)
                && 9.0 * cameras + 3.0 * points + 4.0 * sightings == rest.len() as f64
        });
        let (counts, rest) = counts.ok_or("the counts in the first line do not fit the file")?;
        let (sightings, rest) = rest.split_at(4 * counts[2] as usize);
        let (cameras, points) = rest.split_at(9 * counts[0] as usize);
        let sighting = |&[camera, point, x, y]: &[f64; 4]| {
            let is_known = (0.0..counts[0]).contains(&camera) && (0.0..counts[1]).contains(&point);
            is_known.then_some(Sighting {
                camera: camera as usize,
                point: point as usize,
                pixel: [x, y],
            })
        };
        let sightings = sightings
            .as_chunks()
            .0
            .iter()
            .map(sighting)
            .collect::<Option<_>>();
        Ok(Self {
            cameras: cameras.as_chunks().0.to_vec(),
            points: points.as_chunks().0.to_vec(),
            sightings: sightings.ok_or("a sighting names an unknown camera or point")?,
        })
    }

    /// The bundle as a file.
    pub fn to_text(&self) -> Result<String> {
        let mut text = format!(
            "{} {} {}\n",
            self.cameras.len(),
            self.points.len(),
            self.sightings.len()
        );
        for Sighting {
            camera,
            point,
            pixel: [x, y],
        } in &self.sightings
        {
            writeln!(text, "{camera} {point} {x} {y}")?;
        }
        self.start()
            .iter()
            .try_for_each(|x| writeln!(text, "{x}"))?;
        Ok(text)
    }

    /// The cameras, then the points.
    pub fn start(&self) -> Vec<f64> {
        [self.cameras.as_flattened(), self.points.as_flattened()].concat()
    }

    /// Adds `offset` to every coordinate of the scene, which changes no residual.
    pub fn translate(&mut self, offset: f64) {
        self.points.iter_mut().flatten().for_each(|x| *x += offset);
        for camera in &mut self.cameras {
            let turned = Rotation::of(camera).apply([offset; 3]);
            (0..3).for_each(|k| camera[3 + k] -= turned[k]);
        }
    }

    /// The residuals, with a Jacobian that is written out.
    pub fn map(&self) -> Result<FnMap<'_>> {
        let first_point = 9 * self.cameras.len();
        let (variables, rows) = (
            first_point + 3 * self.points.len(),
            2 * self.sightings.len(),
        );
        let camera = |sighting: &Sighting| 9 * sighting.camera..9 * sighting.camera + 9;
        let point = move |sighting: &Sighting| {
            first_point + 3 * sighting.point..first_point + 3 * sighting.point + 3
        };
        let mut columns = Vec::with_capacity(12 * rows);
        for sighting in &self.sightings {
            (0..2).for_each(|_| columns.extend(camera(sighting).chain(point(sighting))));
        }
        let pattern = SparseMatrix::from_pattern(
            variables,
            (0..=rows).map(|row| 12 * row).collect(),
            columns,
        )?;
        let map = FnMap::new(variables, rows, move |x, c| {
            by_blocks(&self.sightings, c, |sighting, out| {
                let pixel = project(&x[camera(sighting)], &x[point(sighting)], &mut []);
                (0..2).for_each(|k| out[k] = pixel[k] - sighting.pixel[k]);
            });
        });
        Ok(map.with_sparse_jacobian(pattern, move |x, values| {
            by_blocks(&self.sightings, values, |sighting, out| {
                project(&x[camera(sighting)], &x[point(sighting)], out);
            });
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proxlin::{Problem, convex::Squared};

    #[test]
    fn the_jacobian_matches_differences() -> Result<()> {
        let mut bundle = Bundle::parse(&Bundle::simulate(4, 6, 1).to_text()?)?;
        bundle.cameras[2][..3].fill(0.0);
        crate::sets::assert_jacobian(&bundle.map()?, &bundle.start())
    }

    #[test]
    fn moving_the_scene_changes_no_residual() -> Result<()> {
        let objective = |bundle: &Bundle| -> Result<f64> {
            Ok(Problem::new(bundle.map()?, Squared).objective(&bundle.start())?)
        };
        let mut bundle = Bundle::simulate(4, 6, 1);
        let before = objective(&bundle)?;
        bundle.translate(5000.0);
        assert!((objective(&bundle)? / before - 1.0).abs() < 1e-9);
        Ok(())
    }
}
