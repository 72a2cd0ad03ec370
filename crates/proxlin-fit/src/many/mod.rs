//! Many fits of one model.
//!
//! The `library` finds any starts that are missing. From their starts, fits go through the `lanes`
//! if those can take them, and each one that is not proved there goes to the solver.

mod batch;
mod estimates;
mod groups;
mod job;
pub(crate) mod lanes;
mod library;
mod suspicion;
mod trials;

pub use batch::Batch;
pub use estimates::{Estimate, Estimates};
pub(crate) use groups::head_starts;

use crate::watch::{Watch, in_parallel};
use crate::{Error, Event, Model};
use job::Job;
use proxlin_core::kernels::with_threads;
use std::ops::ControlFlow;

/// Objectives within this share of each other belong to one minimum.
const SAME: f64 = 1e-7;

impl Model {
    /// One fit for each pixel, well or spectrum of a batch, in vector lanes and on threads.
    ///
    /// A fit that cannot start spoils no other, and the results are the same for any number of
    /// threads. This fails only if the model or the batch as a whole is wrong.
    ///
    /// ```
    /// use proxlin_fit::{Batch, Model};
    ///
    /// let t = [0.0, 1.0, 2.0, 3.0];
    /// let y = [[8.0, 4.0, 2.0, 1.0], [27.0, 9.0, 3.0, 1.0], [1.0, f64::NAN, 1.0, 1.0]];
    /// let batch = Batch::new(3, 4).column("t", &t).column("y", y.as_flattened());
    /// let many = Model::formula("y ~ a*q^t").fit_many(&batch)?;
    /// assert!((many.fits()[1].as_ref().unwrap().values()[0] - 27.0).abs() < 1e-8);
    /// assert!(many.fits()[2].is_err());
    /// # Ok::<(), proxlin_fit::Error>(())
    /// ```
    pub fn fit_many(&self, batch: &Batch<'_>) -> Result<Estimates, Error> {
        self.fit_many_observed(batch, |_| ControlFlow::Continue(()))
    }

    /// Like [`Self::fit_many`]. `observer` sees [`Event::Searching`] and [`Event::Fitting`], and may
    /// end the work with what is done so far. The time limit is for all fits together.
    pub fn fit_many_observed(
        &self,
        batch: &Batch<'_>,
        observer: impl Fn(Event<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Estimates, Error> {
        let observer = |event: Event<'_>| match event {
            Event::Searching => observer(event),
            _ => observer(Event::Fitting),
        };
        let watch = Watch::start(self.time_limit, &observer);
        with_threads(self.threads, || {
            let job = Job::new(self, batch, &watch)?;
            let found = job.needs_search().then(|| library::search(&job));
            let all: Vec<usize> = (0..batch.fits).collect();
            let fits = job.in_shares(&all, |fits| job.fit(fits, found.as_deref()));
            Ok(Estimates {
                names: job.template.parameters.names.clone(),
                fits,
            })
        })
    }
}

/// Does the `work` for shares of this `length` on the threads that are allowed, and keeps the order.
fn in_shares<I: Sync, T: Send>(
    items: &[I],
    length: usize,
    work: impl Fn(&[I]) -> Vec<T> + Sync,
) -> Vec<T> {
    let mut results = Vec::with_capacity(items.len());
    for share in in_parallel(items.chunks(length), work) {
        results.extend(share);
    }
    results
}
