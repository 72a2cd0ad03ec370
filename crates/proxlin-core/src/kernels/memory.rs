//! Long vectors.

/// `len` zeros, in huge pages if the vector is long and the system gives them on request.
pub fn zeros(len: usize) -> Vec<f64> {
    let mut vector = vec![0.0; len];
    request_huge_pages(&mut vector);
    vector
}

/// Faults on small pages otherwise take an eighth of a fit of a million rows, and threads wait for
/// each other in them.
#[cfg(target_os = "linux")]
#[allow(
    unsafe_code,
    reason = "there is no safe way to advise on a vector's pages"
)]
fn request_huge_pages(vector: &mut [f64]) {
    const HUGE_PAGE: usize = 2 << 20;
    const ENTRIES: usize = HUGE_PAGE / size_of::<f64>();
    let first = vector.as_ptr().align_offset(HUGE_PAGE);
    let pages = vector.len().saturating_sub(first) / ENTRIES;
    if pages > 0 {
        // SAFETY: the range lies within the vector, and this advice changes none of its contents.
        unsafe {
            libc::madvise(
                vector[first..].as_mut_ptr().cast(),
                pages * HUGE_PAGE,
                libc::MADV_HUGEPAGE,
            )
        };
    }
}

#[cfg(not(target_os = "linux"))]
fn request_huge_pages(_: &mut [f64]) {}
