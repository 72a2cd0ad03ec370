//! A pose graph or a bundle adjustment, in each of the ways in which it is raced.

use crate::Result;
use crate::sets::{Bundle, PoseGraph};
use proxlin::convex::{Bounds, Huber, HuberNorm, L1, Norm2, Squared, Sum};
use proxlin::{ConvexFunction, Problem};
use std::path::Path;

/// How far `Variant::Moved` moves the origin.
const OFFSET: f64 = 5000.0;

/// A way to state a scene. All but `Free` fix the first pose of a graph.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Variant {
    /// Least squares.
    Plain,
    /// The same with the origin moved by 5,000.
    Moved,
    /// The same with no pose fixed.
    Free,
    /// Huber's loss with δ = 1 on each row.
    Huber,
    /// Huber's loss with δ = 1 on the norm of each edge's or sighting's rows.
    HuberNorms,
    /// The absolute value of each row.
    L1,
    /// The Euclidean norm of each edge's or sighting's rows.
    Norms,
    /// Least squares through residual blocks.
    Blocks,
}

impl Variant {
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self)
            .map_or_else(String::new, |value| value.get_name().into())
    }

    /// The δ of the Huber loss that Ceres takes for it, and what that loss is put on.
    pub fn for_ceres(self) -> [&'static str; 2] {
        match self {
            Self::Plain | Self::Moved | Self::Free | Self::Blocks => ["0", "blocks"],
            Self::Huber => ["1", "rows"],
            Self::HuberNorms => ["1", "blocks"],
            Self::L1 => ["1e-3", "rows"],
            Self::Norms => ["1e-3", "blocks"],
        }
    }
}

/// The sum of `loss` over so many `blocks` of `size` rows.
fn on_each(blocks: usize, size: usize, loss: impl ConvexFunction + Copy) -> Sum {
    (0..blocks).fold(Sum::new(), |sum, block| {
        sum.on(size * block..size * (block + 1), loss)
    })
}

pub(crate) enum Scene {
    Graph(PoseGraph),
    Bundle(Bundle),
}

impl Scene {
    /// Reads a g2o file, or a BAL file if it starts with a number.
    pub fn read(path: &Path, variant: Variant) -> Result<Self> {
        let read = || -> Result<Self> {
            let text = std::fs::read_to_string(path)?;
            let text = text.trim_start_matches('\u{feff}');
            Ok(
                if text
                    .trim_start()
                    .starts_with(|first: char| first.is_ascii_digit())
                {
                    Self::Bundle(Bundle::parse(text)?)
                } else {
                    Self::Graph(PoseGraph::parse(text)?)
                },
            )
        };
        let mut scene = read().map_err(|error| format!("{}: {error}", path.display()))?;
        match &mut scene {
            _ if variant != Variant::Moved => {}
            Self::Graph(graph) => graph.translate(OFFSET),
            Self::Bundle(bundle) => bundle.translate(OFFSET),
        }
        Ok(scene)
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let text = match self {
            Self::Graph(graph) => graph.to_text()?,
            Self::Bundle(bundle) => bundle.to_text()?,
        };
        Ok(std::fs::write(path, text)?)
    }

    pub fn fixes_a_pose(&self, variant: Variant) -> bool {
        matches!(self, Self::Graph(_)) && variant != Variant::Free
    }

    /// The problem and its start.
    pub fn problem(&self, variant: Variant) -> Result<(Problem<'_>, Vec<f64>)> {
        if variant == Variant::Blocks {
            return super::blocks::problem(self);
        }
        let (map, start, (blocks, size)) = match self {
            Self::Graph(graph) => (graph.map()?, graph.poses.concat(), (graph.edges.len(), 3)),
            Self::Bundle(bundle) => (bundle.map()?, bundle.start(), (bundle.sightings.len(), 2)),
        };
        let problem = match variant {
            Variant::Huber => Problem::new(map, Huber::new(1.0)?),
            Variant::L1 => Problem::new(map, L1),
            Variant::HuberNorms => Problem::new(map, on_each(blocks, size, HuberNorm::new(1.0)?)),
            Variant::Norms => Problem::new(map, on_each(blocks, size, Norm2)),
            _ => Problem::new(map, Squared),
        };
        if !self.fixes_a_pose(variant) {
            return Ok((problem, start));
        }
        let [lower, upper] = [f64::NEG_INFINITY, f64::INFINITY]
            .map(|far| [&start[..3], &vec![far; start.len() - 3]].concat());
        Ok((problem.regularizer(Bounds::new(lower, upper)?), start))
    }
}
