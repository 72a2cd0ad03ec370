//! A synthetic bundle adjustment, with the cameras of "Bundle Adjustment in the Large" (Agarwal,
//! Snavely, Seitz and Szeliski) and some mismatched pixels.

use proxlin::blocks::{Blocks, Number, Residual};
use proxlin::{convex::HuberNorm, prelude::*};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::array::from_fn;

fn cross<T: Number>(a: [T; 3], b: [T; 3]) -> [T; 3] {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

/// Rodrigues's formula, with its series where the closed form would divide by zero.
fn rotate<T: Number>(axis: [T; 3], point: [T; 3]) -> [T; 3] {
    let square: T = axis.iter().map(|&w| w * w).sum();
    let (a, b) = if square < 1e-8 {
        (-square / 6.0 + 1.0, -square / 24.0 + 0.5)
    } else {
        let (sin, cos) = square.sqrt().sin_cos();
        (sin / square.sqrt(), (-cos + 1.0) / square)
    };
    let once = cross(axis, point);
    let twice = cross(axis, once);
    from_fn(|k| point[k] + a * once[k] + b * twice[k])
}

/// The pixel at which a camera (nine variables) saw a point (three).
struct Sighting([f64; 2]);

impl Residual<12, 2> for Sighting {
    fn evaluate<T: Number>(&self, variables: [T; 12]) -> [T; 2] {
        let [wx, wy, wz, tx, ty, tz, focal, k1, k2, point @ ..] = variables;
        let [x, y, z] = rotate([wx, wy, wz], point);
        let (u, v) = (-(x + tx) / (z + tz), -(y + ty) / (z + tz));
        let square = u * u + v * v;
        let zoom = focal * (square * (k1 + k2 * square) + 1.0);
        [zoom * u - self.0[0], zoom * v - self.0[1]]
    }
}

fn main() -> Result<(), proxlin::Error> {
    let Scene {
        cameras,
        points,
        sightings,
    } = simulate();

    let mut blocks = Blocks::new();
    let cameras: Vec<_> = cameras
        .iter()
        .map(|camera| blocks.variables(camera))
        .collect();
    let points: Vec<_> = points.iter().map(|point| blocks.variables(point)).collect();
    for (camera, point, pixel) in sightings {
        blocks.residual(
            Sighting(pixel),
            [cameras[camera], points[point]],
            HuberNorm::new(1.0)?,
        )?;
    }
    let (problem, start) = blocks.build()?;
    let solution = Solver::new().solve(&problem, &start)?;

    let residuals = problem.residuals(&solution.x)?;
    let far = residuals
        .chunks(2)
        .filter(|miss| miss[0].hypot(miss[1]) > 5.0)
        .count();
    println!("{}: {far} pixels are more than 5 off", solution.status);
    assert_eq!((solution.status, far), (Status::Converged, MISMATCHES));
    Ok(())
}

const MISMATCHES: usize = 4;

/// First guesses, and which camera saw which point where.
struct Scene {
    cameras: Vec<[f64; 9]>,
    points: Vec<[f64; 3]>,
    sightings: Vec<(usize, usize, [f64; 2])>,
}

fn simulate() -> Scene {
    let mut random = StdRng::seed_from_u64(1);
    let mut noise = |size: f64| random.random_range(-size..size);
    let mut camera = |k: u8| {
        [
            noise(0.5),
            0.4 * f64::from(k),
            noise(0.5),
            noise(1.0),
            noise(1.0),
            -10.0,
            800.0,
            -0.05,
            0.0,
        ]
    };
    let cameras: Vec<[f64; 9]> = (0..6).map(&mut camera).collect();
    let mut points: Vec<[f64; 3]> = (0..100).map(|_| from_fn(|_| noise(3.0))).collect();
    let mut sightings = Vec::new();
    for (j, point) in points.iter_mut().enumerate() {
        for (i, camera) in cameras.iter().enumerate() {
            let exact = Sighting([0.0; 2])
                .evaluate(from_fn(|k| if k < 9 { camera[k] } else { point[k - 9] }));
            let mismatch = if i == j && j < MISMATCHES { 40.0 } else { 0.0 };
            sightings.push((i, j, exact.map(|pixel| pixel + mismatch + noise(0.5))));
        }
        *point = point.map(|x| x + noise(0.2));
    }
    let cameras = cameras
        .iter()
        .map(|camera| camera.map(|x| x * (1.0 + noise(0.02))))
        .collect();
    Scene {
        cameras,
        points,
        sightings,
    }
}
